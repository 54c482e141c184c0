"""``emrot apply``."""

from typing import Any

import click

from emrot.cli.common import (
    CRYSTAL,
    crystal_options,
    matrix_option,
    overwrite_option,
    rotation_options,
)
from emrot.cli.inputs import FILE, ReadsTables, file_option
from emrot.cli.printing import say


@click.command(
    "apply",
    cls=ReadsTables,
    sections={
        "The motion": "--rotation --as --matrix --translate --fractional --center --inverse",
        "Taking the motion from a file": "--pose --row",
        "Crystals": CRYSTAL,
    },
)
@click.argument("model", type=FILE)
@click.argument("output", metavar="OUT", type=FILE)
@rotation_options
@matrix_option("3×3 or 3×4 numbers, row by row; MTRIX lines; or as ChimeraX, REFMAC or O print it.")
@file_option("--pose", "A particle table or Phaser file, to take a row from.")
@click.option(
    "--row",
    metavar="N",
    help="The row of --pose, from 1. Several, as 1,2 or 1-4 or all, give a copy each.  "
    "[default: all copies of Phaser's one solution]",
)
@click.option("--translate", metavar='"X Y Z"', help="How far to move after turning, in Å.")
@click.option("--fractional", is_flag=True, help="--translate is in fractions of the cell.")
@click.option("--center", metavar='"X Y Z"|centroid', help="Turn about this, not the origin.")
@click.option("--inverse", is_flag=True, help="Undo what the same options would do.")
@crystal_options
@overwrite_option
def command(**arguments: Any) -> None:
    """Rotate and move a PDB or mmCIF MODEL.

    ADPs, TLS groups, and NCS and assembly operators turn with the atoms, and every other record
    stays. --cell and --spacegroup are written in place of the model's own.

    With --ncode-in and --ncode-out, the model turns by the rotation that "emrot angles" prints
    for the same options. The translation is given along the input's axes, and SCALE is written
    for the output's.

    \b
    Examples:
      emrot apply in.pdb out.pdb --rotation "30 40 50" --as ccp4 --center centroid
      emrot apply in.cif out.cif --matrix fit.txt --inverse
      emrot apply search.pdb placed.pdb --pose phaser.sol --cell data.mtz
      emrot apply ncode3.pdb standard.pdb --ncode-in 3 --ncode-out 1 --sides crystal
    """
    from emrot.models import apply_to_model

    say(str(apply_to_model(**arguments)))
