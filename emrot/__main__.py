from emrot.cli import main

main()
