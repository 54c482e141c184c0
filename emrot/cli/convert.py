"""``emrot convert``."""

from typing import Any

import click

from emrot.cli.common import CRYSTAL, convention_option, crystal_options, overwrite_option
from emrot.cli.inputs import ReadsTables, by_order_option, file_option, in_and_out, progress_bar
from emrot.cli.printing import say


@click.command(
    "convert",
    cls=ReadsTables,
    sections={
        "Most used": "--to --angpix --fill --into --overwrite",
        "Changing only the angles": "--angles-only --out-columns --keep --decimals",
        "Single particles": "--mrcs --strip-uid --replace-path --carry --out-ctf",
        "Tomograms": "--out-angpix --out-tomograms",
        "Pairing rows, with --into": "--by-order --rows",
        "Crystals": CRYSTAL,
    },
)
@in_and_out
@convention_option(
    "--to", "target", help="The program or convention to write. 'emrot presets' lists them."
)
@click.option("--out-columns", metavar="A,B,C", help="Labels for the new angle columns.")
@click.option("--keep", is_flag=True, help="Add the new angles, and keep the old ones.")
@click.option(
    "--angles-only",
    is_flag=True,
    help="Change just the angles, even if the target has a table of its own. With --into, leave "
    "the shifts as they are.",
)
@click.option(
    "--decimals",
    type=int,
    metavar="N",
    help="Decimals of the new angles.  [default: 6 for degrees, otherwise 9]",
)
@click.option(
    "--mrcs", is_flag=True, help="Name .mrc stacks so that RELION opens them as they are."
)
@click.option("--strip-uid", is_flag=True, help="Drop cryoSPARC's number before file names.")
@click.option(
    "--replace-path",
    multiple=True,
    metavar="OLD=NEW",
    help="Replace text in the paths of stacks and micrographs. May be repeated.",
)
@click.option(
    "--carry",
    multiple=True,
    metavar="COLUMN",
    help="Copy a column that would be left behind to a STAR or CSV output. * matches any text. "
    "May be repeated.",
)
@click.option("--out-angpix", type=float, metavar="Å", help="The size of the output's voxels.")
@file_option("--out-tomograms", "Write Dynamo's map of the tomograms' numbers here.")
@file_option(
    "--into",
    "Write the poses into a copy of this table, and keep all else that it has.",
    "TEMPLATE",
)
@file_option("--rows", "The template's rows, counted from 0, that the input's rows belong to.")
@file_option("--out-ctf", "With a .pkl output, write cryoDRGN's CTF file here.")
@by_order_option
@crystal_options
@overwrite_option
@click.option(
    "-v", "--verbose", is_flag=True, help="Name every column that is left behind or filled in."
)
def command(verbose: bool, **arguments: Any) -> None:
    """Convert the particle table IN to another convention or program.

    If OUT is the target program's own kind of file, the whole table is exported: angles, shifts,
    CTF and positions. Otherwise only the angle columns and their labels change.

    "-" is standard input or output, and .gz works on both sides. With {tomogram} in OUT, an export
    writes a file for each tomogram.

    \b
    Examples:
      emrot convert particles.star ccp4.star --to ccp4
      emrot convert particles.star particles.par
      emrot convert J42.cs particles.star --to relion --passthrough J42_passthrough.cs
      emrot convert refined.par refined.star --into particles.star
      emrot convert angles.csv out.csv --from dynamo --columns 1,2,3 --to quaternion
    """
    from emrot.operations.convert import convert_file
    from emrot.operations.report import summary

    with progress_bar():
        report = convert_file(**arguments)
    say(summary(report, "" if verbose else "--verbose names every column."))
