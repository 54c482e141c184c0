"""``emrot angles``."""

import json
import re
import sys
from difflib import get_close_matches
from typing import Any

import click

from emrot.cli.common import CRYSTAL, Sectioned, convention_option, crystal_options, json_option
from emrot.cli.printing import say
from emrot.crystal import crystal_change, crystal_symmetry
from emrot.errors import DataError
from emrot.parsing import decode_text
from emrot.presets import resolve
from emrot.values.equivalents import list_rotations
from emrot.values.lists import change_for_list, format_list, parse_rows

_LARGEST_INPUT = 100 << 20


@click.command(
    "angles",
    cls=Sectioned,
    sections={
        "Most used": "--from --to --decimals --both-solutions",
        "Crystals": f"{CRYSTAL} --self-rotation",
    },
    context_settings={"ignore_unknown_options": True},
)
@click.argument("values", nargs=-1)
@convention_option("--from", "source", required=True, help="The convention of the values.")
@convention_option("--to", "target", required=True, help="The convention to print.")
@click.option("--decimals", type=click.IntRange(0, 15), metavar="N", help="Decimals to print.")
@click.option(
    "--both-solutions",
    is_flag=True,
    help="Also print the second set of values that gives each rotation.",
)
@crystal_options
@click.option(
    "--self-rotation",
    is_flag=True,
    help="The values are self-rotation peaks: list all their equivalents in the crystal.",
)
@json_option
def command(
    values: tuple[str, ...],
    source: str,
    target: str,
    decimals: int | None,
    both_solutions: bool,
    self_rotation: bool,
    as_json: bool,
    **crystal: Any,
) -> None:
    """Convert VALUES, or a rotation on each line of standard input.

    Commas or blanks separate the values, and negative numbers need no "--". An axis or a
    quaternion may have any length but 0. Phaser's SOLU lines may be pasted as they are, and so may
    any matrix that "emrot apply --matrix" takes.

    \b
    Examples:
      emrot angles 30 60 50 --from relion --to ccp4
      emrot angles -90,60,110 --from relion --to quaternion --json
      emrot angles --from dynamo --to euler:zyx:fixed < list.txt
      emrot angles 1 1 1 120 --from pymol --to ccp4 --both-solutions
      emrot angles 30 40 50 --from phaser --to ccp4-polar --cell model.pdb --spacegroup P21
      emrot angles 60 30 180 --from ccp4-polar --to ccp4-polar --cell model.pdb --self-rotation
    """
    _refuse_unknown_options(values)
    presets = resolve(source), resolve(target)
    given, wanted = (preset.convention for preset in presets)
    if not values and sys.stdin.isatty():
        raise click.UsageError(f"Give the values ({' '.join(given.names)}), or pipe them in.")
    text = " ".join(values) if values else _piped_text()
    rows = parse_rows(text, given, one_line=bool(values))
    change = (crystal_symmetry if self_rotation else crystal_change)(**crystal)
    if change and not self_rotation:
        change = change_for_list(change, text, presets[0])
    if change:
        say(change.description)
    listed = list_rotations(rows, *presets, change, self_rotation, both_solutions)
    for note in listed.notes:
        say(note)
    if as_json:
        click.echo(json.dumps(listed.records(wanted.names)))
    else:
        click.echo(format_list(listed.values, wanted, decimals, listed.remarks))


def _piped_text() -> str:
    data = sys.stdin.buffer.read(_LARGEST_INPUT + 1)
    if len(data) > _LARGEST_INPUT:
        raise DataError(
            f"Standard input holds more than {_LARGEST_INPUT >> 20} MB. "
            "'emrot convert' takes a list of any length."
        )
    return decode_text(data)


def _refuse_unknown_options(values: tuple[str, ...]) -> None:
    """Unknown options are let through for the sake of negative numbers; catch the others."""
    for word in values:
        if re.match(r"--?[a-zA-Z]", word):
            known = [name for option in command.params for name in option.opts]
            raise click.NoSuchOption(word, possibilities=get_close_matches(word, known))
