"""``emrot expand``."""

from typing import Any

import click

from emrot.cli.common import overwrite_option
from emrot.cli.inputs import ReadsTables, in_and_out, progress_bar, take
from emrot.cli.printing import say


@click.command(
    "expand",
    cls=ReadsTables,
    sections={"A point group": "--sym --reduce", "A helix": "--twist --rise --asu"},
)
@in_and_out
@click.option("--sym", metavar="GROUP", help="Cn, Dn, T, O, I, or as in relion:I2.")
@click.option("--reduce", is_flag=True, help="Fold each pose into one asymmetric unit instead.")
@click.option(
    "--twist", type=float, metavar="DEG", help="A helix's turn from one unit to the next."
)
@click.option("--rise", type=float, metavar="Å", help="Its step along z from one unit to the next.")
@click.option("--asu", type=int, metavar="N", help="How many of its asymmetric units to write.")
@overwrite_option
def command(input: str, output: str, overwrite: bool, **arguments: Any) -> None:
    """Write each particle's symmetry mates, in a point group or along a helix.

    A group's name means what it means to the table's program: I is not the same setting for
    RELION and cisTEM.

    \b
    Examples:
      emrot expand in.star out.star --sym D7
      emrot expand in.par out.par --sym relion:I2 --reduce
      emrot expand in.star out.star --twist 22.03 --rise 1.41 --asu 3
    """
    from emrot.operations.edit import edit_file
    from emrot.operations.edit.expand import Symmetry
    from emrot.operations.report import summary

    symmetry = Symmetry(**take(arguments, *Symmetry.__annotations__))
    action = "reduce" if symmetry.reduce else "expand"
    with progress_bar():
        report = edit_file(action, symmetry.operation, input, output, overwrite, arguments)
    say(summary(report))
