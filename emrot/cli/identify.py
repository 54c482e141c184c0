"""``emrot identify``."""

import json
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from emrot.cli.common import convention_option, json_option
from emrot.cli.inputs import FILE, ReadsTables, by_order_option
from emrot.cli.printing import say

_SHOWN = 5


@click.command(
    "identify",
    cls=ReadsTables,
    differing={"source": None, "columns": None},
    sections={
        "Most used": "--columns --by-order --json",
        "The reference's angles": "--reference-from --reference-columns",
    },
)
@click.argument("file", type=FILE)
@click.argument("reference", type=FILE)
@click.option("--columns", required=True, metavar="A,B,C", help="FILE's columns, in any order.")
@convention_option(
    "--reference-from", "reference_source", help="REFERENCE's convention, if not recognised."
)
@click.option("--reference-columns", metavar="A,B,C", help="REFERENCE's angle columns.")
@by_order_option
@json_option
def command(
    file: str, reference: str, columns: str, by_order: bool, as_json: bool, **given: Any
) -> None:
    """Find the convention of FILE's columns, from the same particles in REFERENCE.

    Every Euler and polar convention is tried, with each sense, unit and order of the columns; and
    quaternions, axes and matrices for 4 or 9 columns. The input options describe REFERENCE.

    \b
    Example:
      emrot identify mystery.csv particles.star --columns a1,a2,a3
    """
    from emrot.operations.compare.identify import FITS, identify
    from emrot.particles.pairing import confirmation

    own = {"source": given.pop("reference_source"), "columns": given.pop("reference_columns")}
    found, pairing = identify(file, reference, columns, given | own, by_order)
    say(f"Matched the rows by {pairing.by}. {confirmation(pairing.confirmed_by)}")
    nothing = (
        f"No convention fits: none is within a median of {FITS:g}°. Check that the rows are the "
        "same particles, and that both were aligned to the same map."
    )
    if as_json:
        click.echo(json.dumps([asdict(candidate) for candidate in found], indent=2))
        if not found:
            say(nothing)
        return
    if not found:
        click.echo(nothing)
        return
    for rank, candidate in enumerate(found[:_SHOWN], 1):
        spellings = [f"{name} ({','.join(columns)})" for name, columns in candidate.spellings]
        programs, specs = spellings[: len(candidate.presets)], spellings[len(candidate.presets) :]
        click.echo(f"{rank}. median {candidate.median_degrees:.3f}°: {spellings[0]}")
        click.echo(f"   Presets: {', '.join(programs) or 'none'}")
        click.echo(f"   Specs:   {', '.join(specs[:4])}{', …' if len(specs) > 4 else ''}")
    if len(found) > _SHOWN:
        click.echo(f"… and {len(found) - _SHOWN} more; --json lists all.")
    best, path = found[0], Path(file.removesuffix(".gz"))
    output = f"{path.stem}_relion{'.star' if path.suffix == '.star' else '.csv'}"
    words = [file, output, "--from", best.convention, "--columns", ",".join(best.columns)]
    click.echo(f"\nTo convert:\n  emrot convert {shlex.join(words)} --to relion")
