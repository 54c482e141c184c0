"""``emrot explain``."""

import click

from emrot.cli.common import Sectioned, complete_preset, convention_option, overwrite_option
from emrot.cli.printing import say
from emrot.errors import no_effect, notify
from emrot.explanations.explain import explain


@click.command("explain", cls=Sectioned)
@click.argument("convention", shell_complete=complete_preset)
@convention_option("--to", help="Also say how this convention differs.")
@click.option(
    "--html",
    metavar="FILE",
    type=click.Path(allow_dash=True),
    help="Write it with pictures, followed by the whole Help, as one file for a browser.",
)
@overwrite_option
def command(convention: str, to: str | None, html: str | None, overwrite: bool) -> None:
    """Say what CONVENTION means: its steps, its matrix, its special cases and its evidence.

    The file of --html needs no server and no network, and a browser prints it as a PDF. Writing
    it needs the extra 'demo'.

    \b
    Examples:
      emrot explain relion --to dynamo
      emrot explain euler:zyx:fixed:+-+
      emrot explain ccp4 --html ccp4.html
    """
    if html is None:
        if overwrite:
            notify(no_effect(["--overwrite"], "only --html writes a file"))
        click.echo(explain(convention, to))
        return
    from emrot.demo.help.page import write_help

    write_help(html, convention, to, overwrite=overwrite)
    if html != "-":
        say(f"Wrote {html}. Open it in a browser.")
