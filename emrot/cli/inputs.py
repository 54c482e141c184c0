"""Options and progress for the commands that read particle tables."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from emrot.cli.common import convention_option, options
from emrot.cli.printing import console

FILE = click.Path(allow_dash=True, readable=False)

table_options = options(
    convention_option(
        "--from", "source", help="The input's program or convention, if it is not recognised."
    ),
    click.option(
        "--columns", metavar="A,B,C", help="The angle columns, by label or by number from 1."
    ),
    click.option("--block", metavar="NAME", help="The STAR block to use, if several have angles."),
    click.option(
        "--passthrough",
        type=FILE,
        metavar="FILE",
        multiple=True,
        help="cryoSPARC's passthrough .cs file, or the ctf.pkl of a pose.pkl. May be repeated.",
    ),
    click.option(
        "--shift-box",
        type=int,
        metavar="N",
        help="The shifts in a .pkl are pixels of a box N pixels wide, not fractions of it.",
    ),
)
angpix_option = click.option(
    "--angpix",
    type=float,
    metavar="Å",
    help="The size of the input's pixels or voxels, where it states none or a wrong one.",
)
fill_option = click.option(
    "--fill",
    multiple=True,
    metavar="FIELD=VALUE",
    callback=lambda _, __, settings: dict(map(_field_and_value, settings)),
    help="A value that the input lacks, such as voltage=200, box=256 or stack=all.mrcs. "
    "May be repeated.",
)
flip_option = click.option(
    "--flip-y/--no-flip-y",
    default=True,
    show_default=True,
    help="Measure cryoSPARC's y coordinate from the micrograph's far edge.",
)
drop_option = click.option(
    "--drop-bad-rows", is_flag=True, help="Leave out rows that cannot be read, and count them."
)
by_order_option = click.option(
    "--by-order", is_flag=True, help="Pair the rows in order, whatever their names say."
)


def _field_and_value(setting: str) -> tuple[str, str]:
    name, equals, value = setting.partition("=")
    if not equals:
        raise click.UsageError(f"--fill takes FIELD=VALUE, not {setting!r}.")
    return name, value


def take(arguments: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove some of a command's arguments, and return them."""
    return {name: arguments.pop(name) for name in names}


@contextmanager
def progress_bar() -> Iterator[None]:
    """Show how much of the input has been read, on a terminal."""
    from emrot.streaming.source import progress

    # click's own bar stays on the screen, and appears even for a small file.
    def draw(fraction: float) -> None:
        if fraction > 0.005:  # a small file is done before its second chunk
            bar = "#" * round(30 * fraction)
            click.echo(f"\r[{bar:<30}] {fraction:4.0%}\r", err=True, nl=False)

    shown = sys.stderr.isatty() and not console.get().quiet
    token = progress.set(draw if shown else None)
    try:
        yield
    finally:
        progress.reset(token)
        if shown:
            click.echo("\r\033[K", err=True, nl=False)
