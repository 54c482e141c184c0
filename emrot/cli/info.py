"""``emrot info``."""

from typing import Any

import click

from emrot.cli.inputs import FILE, ReadsTables, progress_bar
from emrot.errors import spelled


@click.command("info", cls=ReadsTables, sections={})
@click.argument("file", type=FILE)
def command(file: str, **arguments: Any) -> None:
    """Show FILE's format, program, blocks, rows, angle columns and pixel sizes.

    \b
    Example:
      emrot info particles.star
    """
    from emrot.operations.info import describe

    with progress_bar():
        facts = describe(file, arguments)
    for heading, text in facts:
        click.echo(f"{heading + ':' if heading else '':<14}{spelled(text)}")
