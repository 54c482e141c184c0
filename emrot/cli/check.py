"""``emrot check``."""

import json
import re
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from emrot.cli.common import json_option, overwrite_option
from emrot.cli.inputs import FILE, ReadsTables, file_option, progress_bar
from emrot.cli.printing import say

if TYPE_CHECKING:
    from emrot.check.result import PoseCheck


@click.command(
    "check", cls=ReadsTables, sections={"Most used": "--images --repair --plot --particles --json"}
)
@click.argument("table", type=FILE)
@click.argument("map", type=FILE)
@file_option(
    "--images",
    "Where the stacks are. If TABLE names none: the stack, or a .txt list of stacks.",
    "FOLDER",
)
@click.option(
    "--particles",
    default=500,
    show_default=True,
    metavar="N",
    help="How many rows to draw, from 10 to 10,000.",
)
@file_option("--repair", "Write the table here if it is repaired.", "OUT")
@file_option("--plot", "Draw images and scores: .png, .svg, .pdf.")
@json_option
@overwrite_option
def command(as_json: bool, **arguments: Any) -> int:
    """Test the poses in TABLE against the particles' images and MAP, and repair them.

    A sample of the images is compared with the projections of MAP, an MRC file. The verdict is that
    the poses fit, that they need a repair, which is named, or that there is no fit. The exit status
    is 0 if they fit or a repaired table was written, and otherwise 1.

    \b
    Examples:
      emrot check particles.star map.mrc
      emrot check particles.star map.mrc --repair repaired.star --plot check.png
      emrot check refined.par map.mrc --images all.mrcs --angpix 1.25
      emrot check pose.pkl map.mrc --passthrough ctf.pkl --images particles.128.txt
    """
    from emrot.check import RepairRefused, check_poses

    show = partial(_show, as_json=as_json, to_stderr=arguments["repair"] == "-")
    try:
        with progress_bar():
            check = check_poses(**arguments)
    except RepairRefused as refusal:
        if refusal.check:
            show(refusal.check)
        raise
    show(check)
    return 0 if check.verdict == "fits" or check.written else 1


def _show(check: "PoseCheck", as_json: bool, to_stderr: bool) -> None:
    if as_json:
        click.echo(json.dumps(check.summary(), indent=2), err=to_stderr)
        return
    verdict, rest = re.split(r"\n(?! )", str(check), maxsplit=1)
    click.echo(verdict, err=to_stderr)
    say("")  # the notices come next
    click.echo(rest, err=to_stderr)
