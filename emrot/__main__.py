"""``python -m emrot``."""

from emrot.cli import main

main()
