"""``emrot plot``."""

from pathlib import Path
from typing import Any

import click

from emrot.cli.common import overwrite_option
from emrot.cli.inputs import ReadsTables, in_and_out, progress_bar
from emrot.cli.printing import say


@click.command("plot", cls=ReadsTables, sections={"The figure": "--sym --title --box"})
@in_and_out
@click.option("--sym", default="C1", metavar="GROUP", help="Count each view at all its mates.")
@click.option("--title", help="The figure's title.  [default: the file's name]")
@click.option("--box", type=click.IntRange(1), metavar="N", help="The map's width, for a .bild.")
@overwrite_option
def command(
    input: str,
    output: str,
    sym: str,
    title: str | None,
    box: int | None,
    overwrite: bool,
    **arguments: Any,
) -> None:
    """Draw the distribution of viewing directions.

    OUT is an equal-area map with histograms of the angles (.png, .svg or .pdf), or bars around the
    map for ChimeraX (.bild).

    \b
    Examples:
      emrot plot particles.star views.pdf
      emrot plot particles.star views.bild --sym C4
    """
    from emrot.errors import counted, no_effect, notify
    from emrot.plots.views import count_views, write_bild
    from emrot.streaming.output import check_output

    check_output(output, overwrite)
    is_bild = output.lower().endswith(".bild")
    if not is_bild:
        from emrot.plots.figures import figure_format, plot_views, save

        figure_format(output)
    idle = {"--title": title} if is_bild else {"--box": box, "--angpix": arguments.pop("angpix")}
    if unused := [option for option, value in idle.items() if value is not None]:
        reason = "a .bild has no title" if is_bild else "only a .bild needs the map's size"
        notify(no_effect(unused, reason))
    with progress_bar():
        views = count_views(input, arguments, sym, box)
    if is_bild:
        write_bild(views, output, overwrite)
    else:
        save(plot_views(views, Path(input).name if title is None else title), output, overwrite)
    dropped = f" Dropped {counted(views.dropped, 'bad row')}." if views.dropped else ""
    say(f"Drew {counted(views.particles, 'particle')}.{dropped}")
