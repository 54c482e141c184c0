"""``emrot demo``."""

import click

from emrot.cli.common import Sectioned


@click.command("demo", cls=Sectioned)
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="[default: a free one]"
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def command(port: int, no_browser: bool) -> None:
    """Open the interactive demo, the converter and the help pages in a browser.

    The Demo turns an aeroplane by your angles, step by step, beside the same rotation or the same
    numbers in another convention, and has one-click lessons for a class. Convert takes lists,
    crystals, tables and models.

    The page is served to this machine only, at an address with a secret token. Stop it with Ctrl-C.

    \b
    Examples:
      emrot demo
      emrot demo --port 8765 --no-browser
    """
    from emrot.demo.server import serve

    serve(port, not no_browser, click.echo)
