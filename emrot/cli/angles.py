"""``emrot angles``."""

import json
import re
import sys
from difflib import get_close_matches

import click

from emrot.cli.common import convention_option, json_option, quiet_option
from emrot.presets import resolve
from emrot.values.lists import format_rows, parse_rows


@click.command("angles", context_settings={"ignore_unknown_options": True})
@click.argument("values", nargs=-1)
@convention_option("--from", "source", required=True, help="The convention of the values.")
@convention_option("--to", "target", required=True, help="The convention to print.")
@click.option("--decimals", type=click.IntRange(0, 15), metavar="N", help="Decimals to print.")
@json_option
@quiet_option
def command(
    values: tuple[str, ...], source: str, target: str, decimals: int | None, as_json: bool
) -> None:
    """Convert VALUES, or a rotation on each line of standard input.

    Commas or blanks separate the values, and negative numbers need no "--".

    \b
    Examples:
      emrot angles 30 60 50 --from relion --to ccp4
      emrot angles -90,60,110 --from relion --to quaternion --json
      emrot angles --from dynamo --to euler:zyx:fixed < list.txt
    """
    _refuse_unknown_options(values)
    given, wanted = resolve(source).convention, resolve(target).convention
    if not values and sys.stdin.isatty():
        raise click.UsageError(f"Give the values ({' '.join(given.names)}), or pipe them in.")
    text = " ".join(values) if values else sys.stdin.buffer.read()
    result = given.convert(parse_rows(text, given, one_line=bool(values)), wanted)
    if as_json:
        click.echo(json.dumps([dict(zip(wanted.names, r, strict=True)) for r in result.tolist()]))
    else:
        click.echo(
            "\n".join([f"# {' '.join(wanted.names)}", *format_rows(result, wanted, decimals)])
        )


def _refuse_unknown_options(values: tuple[str, ...]) -> None:
    """Unknown options are let through for the sake of negative numbers; catch the others."""
    for word in values:
        if re.match(r"--?[a-zA-Z]", word):
            known = [name for option in command.params for name in option.opts]
            raise click.NoSuchOption(word, possibilities=get_close_matches(word, known))
