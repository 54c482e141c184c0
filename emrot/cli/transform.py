"""``emrot transform``."""

from typing import Any

import click

from emrot.cli.common import matrix_option, overwrite_option, rotation_options
from emrot.cli.inputs import ReadsTables, in_and_out, progress_bar, take
from emrot.cli.printing import say


@click.command(
    "transform",
    cls=ReadsTables,
    sections={
        "Changes to the map": "--rotation --as --translate --matrix --box --recenter --mirror",
        "A change of symmetry setting": "--sym-from --sym-to",
        "Changes to the images": "--mirror-images",
    },
)
@in_and_out
@rotation_options
@click.option("--translate", metavar='"X Y Z"', help="How far the map was moved, in Å.")
@matrix_option("3×3 numbers, or ChimeraX's 3×4, which turn about the corner voxel.")
@click.option("--box", type=int, metavar="N", help="The map's width in pixels, for a 3×4 matrix.")
@click.option("--recenter", metavar='"X Y Z"', help="The new centre, in Å from the old.")
@click.option(
    "--mirror", type=click.Choice(["x", "y", "z"], False), help="The map's axis that was negated."
)
@click.option(
    "--mirror-images",
    type=click.Choice(["x", "y"], False),
    help="The images' axis that was negated.",
)
@click.option("--sym-from", metavar="GROUP", help="The map's symmetry setting, such as I1 or D7y.")
@click.option("--sym-to", metavar="GROUP", help="The setting to move to.")
@overwrite_option
def command(input: str, output: str, overwrite: bool, **arguments: Any) -> None:
    """Update angles, shifts and priors so that the particles match a changed map.

    Say what was done to the map. The steps are taken about the centre of the box, in the order
    recenter, mirror, rotate, translate. If the images were mirrored, say that too.

    \b
    Examples:
      emrot transform in.star out.star --rotation "0 1 0 90" --as chimerax
      emrot transform in.star out.star --matrix fit.txt --box 256
      emrot transform in.star out.star --recenter "0 0 35" --mirror x
      emrot transform in.star out.star --sym-from I1 --sym-to I2
      emrot transform in.star out.star --mirror-images y
    """
    from emrot.operations.edit import edit_file
    from emrot.operations.edit.transform import MapChange
    from emrot.operations.report import summary

    change = MapChange(**take(arguments, *MapChange.__annotations__))
    with progress_bar():
        report = edit_file("transform", change.operation, input, output, overwrite, arguments)
    say(summary(report))
