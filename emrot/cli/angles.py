"""``emrot angles``."""

import json
import re
import sys
from difflib import get_close_matches
from typing import Any

import click

from emrot.cli.common import convention_option, crystal_options, json_option, quiet_option
from emrot.cli.printing import say
from emrot.crystal import crystal_change
from emrot.errors import DataError
from emrot.parsing import decode_text
from emrot.presets import resolve
from emrot.values.arrays import mates
from emrot.values.lists import format_list, parse_rows

_LARGEST_INPUT = 100 << 20


@click.command("angles", context_settings={"ignore_unknown_options": True})
@click.argument("values", nargs=-1)
@convention_option("--from", "source", required=True, help="The convention of the values.")
@convention_option("--to", "target", required=True, help="The convention to print.")
@click.option("--decimals", type=click.IntRange(0, 15), metavar="N", help="Decimals to print.")
@crystal_options
@json_option
@quiet_option
def command(
    values: tuple[str, ...],
    source: str,
    target: str,
    decimals: int | None,
    as_json: bool,
    **crystal: Any,
) -> None:
    """Convert VALUES, or a rotation on each line of standard input.

    Commas or blanks separate the values, and negative numbers need no "--".

    \b
    Examples:
      emrot angles 30 60 50 --from relion --to ccp4
      emrot angles -90,60,110 --from relion --to quaternion --json
      emrot angles --from dynamo --to euler:zyx:fixed < list.txt
      emrot angles 30 40 50 --from phaser --to ccp4-polar --cell model.pdb --spacegroup P21
    """
    _refuse_unknown_options(values)
    presets = resolve(source), resolve(target)
    given, wanted = (preset.convention for preset in presets)
    if not values and sys.stdin.isatty():
        raise click.UsageError(f"Give the values ({' '.join(given.names)}), or pipe them in.")
    text = " ".join(values) if values else _piped_text()
    rows = parse_rows(text, given, one_line=bool(values))
    if change := crystal_change(**crystal):
        say(change.description)
    result = mates(rows, *presets, change).reshape(-1, len(wanted.names))
    operators = change.triplets * len(rows) if change else ()

    if as_json:
        records: list[dict[str, Any]] = [
            dict(zip(wanted.names, row, strict=True)) for row in result.tolist()
        ]
        for record, operator in zip(records, operators, strict=False):
            record["operator"] = operator
        click.echo(json.dumps(records))
    else:
        click.echo(format_list(result, wanted, decimals, operators))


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
