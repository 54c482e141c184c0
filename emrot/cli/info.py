"""``emrot info``."""

from typing import Any

import click

from emrot.cli.common import quiet_option
from emrot.cli.inputs import FILE, progress_bar, table_options
from emrot.errors import spelled


@click.command("info")
@click.argument("file", type=FILE)
@table_options
@quiet_option
def command(file: str, **arguments: Any) -> None:
    """Show FILE's format, program, blocks, rows, angle columns and pixel sizes.

    \b
    Example:
      emrot info particles.star
    """
    from emrot.operations.info import describe
    from emrot.particles.options import InputOptions

    with progress_bar():
        facts = describe(file, InputOptions(drop_bad_rows=True, **arguments))
    for heading, text in facts:
        click.echo(f"{heading + ':' if heading else '':<14}{spelled(text)}")
