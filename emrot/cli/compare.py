"""``emrot compare``."""

import json
import shlex
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from emrot.cli.common import CRYSTAL, cell_options, convention_option, json_option, overwrite_option
from emrot.cli.inputs import FILE, ReadsTables, as_typed, by_order_option, file_option, progress_bar
from emrot.errors import counted

if TYPE_CHECKING:
    from emrot.operations.compare import Comparison


@click.command(
    "compare",
    cls=ReadsTables,
    differing={"angpix": "The pixel size of a table that has none. It replaces no size here."},
    sections={
        "Particles": "--sym --align --by-order",
        "Peaks of rotation functions": CRYSTAL,
        "Results": "--json --csv --plot",
        "Reading B": "--from-b --columns-b",
    },
)
@click.argument("a", type=FILE)
@click.argument("b", type=FILE)
@click.option("--sym", default="C1", metavar="GROUP", help="The point group of A's map.")
@click.option("--align", is_flag=True, help="First find the rotation and hand between the maps.")
@cell_options
@json_option
@file_option("--csv", "Write the values for each particle or peak here.")
@file_option("--plot", "Draw histograms here: .png, .svg or .pdf.")
@by_order_option
@convention_option("--from-b", "source_b", help="As --from, for B.")
@click.option("--columns-b", metavar="A,B,C", help="As --columns, for B.")
@overwrite_option
def command(
    a: str,
    b: str,
    as_json: bool,
    csv: str | None,
    plot: str | None,
    overwrite: bool,
    **arguments: Any,
) -> None:
    """Measure how far the poses of the same particles differ between A and B.

    With --cell, A and B are lists of rotation-function peaks, of any length and order. Each peak
    of A gets the peak of B that is nearest under the space group, with the operator and the angle.

    \b
    Examples:
      emrot compare run1.star run2.star --sym D7
      emrot compare relion.star cistem.par --align --plot differences.png
      emrot compare phaser.rlist peaks.txt --from-b ccp4-polar --cell data.mtz
    """
    from emrot.formats.csv.writer import separator_for
    from emrot.formats.extensions import check_extension
    from emrot.operations.compare import MEASURES, compare_tables
    from emrot.streaming.output import check_output, open_output

    for path in filter(None, (csv, plot)):
        check_output(path, overwrite)
    if csv:
        check_extension(csv, "the table of --csv", (".csv", ".tsv"))
    if plot:
        from emrot.plots.figures import figure_format, plot_comparison, save

        figure_format(plot)
    with progress_bar():
        result = compare_tables(a, b, **arguments)
    with ExitStack() as outputs:  # both appear, or neither
        if csv:
            stream = outputs.enter_context(open_output(csv, overwrite))
            separator = separator_for(csv)
            result.particles.to_csv(stream, sep=separator, index=False, float_format="%.6f")
        if plot:
            save(plot_comparison(result.particles, MEASURES), plot, overwrite)
    if as_json:
        click.echo(json.dumps(result.summary(), indent=2))
    elif arguments["cell"] is None and arguments["spacegroup"] is None:
        # The command that is suggested must read A the same way, and replace no pixel size.
        click.echo(_text(result, a, b, as_typed({**arguments, "angpix": None})))
    else:
        click.echo(_peaks_text(result, a, b))


def _peaks_text(result: "Comparison", a: str, b: str) -> str:
    partner = "the peak in the same row" if result.matched_by == "order" else "its nearest peak"
    lines = [
        f"Each peak of {a} (A) with {partner} of {b} (B), in {result.group}.",
        f"\n{'A':>6}{'B':>6}{'Apart (°)':>12}  Operator on A",
    ]
    template = "{row_a:6}{row_b:6}{degrees:12.3f}  {operator}"
    lines += [template.format(**peak) for peak in result.summary()["peaks"]]
    if result.unmatched_b:
        lines.append(f"\nNearest to no peak of A: {counted(result.unmatched_b, 'peak')} of B.")
    return "\n".join(lines)


def _text(result: "Comparison", a: str, b: str, options: list[str]) -> str:
    from emrot.operations.compare import MEASURES
    from emrot.particles.pairing import confirmation
    from emrot.values.lists import describe_rotation
    from emrot.values.matrices import matrix_text

    summary = result.summary()
    lines = [
        f"Matched {counted(result.matched, 'particle')} by {result.matched_by}, "
        f"in {result.group}. "
        f"Unmatched: {result.unmatched_a:,} in {a}, {result.unmatched_b:,} in {b}.",
        confirmation(result.confirmed_by),
        f"\n{'':<22}{'median':>10}{'90%':>10}{'largest':>10}",
    ]
    for name, title in MEASURES.items():
        if f"median_{name}" in summary:
            figures = (f"{summary[f'{kind}_{name}']:10.3f}" for kind in ("median", "p90", "max"))
            lines.append(f"{title:<22}{''.join(figures)}")
    if result.rotation is not None:
        hand = "opposite hands" if result.mirrored else "the same hand"
        steps = "mirror it in z, and then turn it" if result.mirrored else "turn it"
        words = [a, "OUT", *options]
        if result.mirrored:
            words += ["--mirror", "z"]
        lines += [
            f"\nThe maps have {hand} (the other choice leaves a median of "
            f"{summary['other_hand_median_degrees']:.1f}°).",
            f"To bring the map of {a} onto that of {b}, {steps} by:",
            describe_rotation(result.rotation),
            "To do the same to its poses:",
            f'  emrot transform {shlex.join(words)} --matrix "{matrix_text(result.rotation)}"',
        ]
    return "\n".join(lines)
