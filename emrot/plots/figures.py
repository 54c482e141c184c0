"""Figures for a paper, drawn with matplotlib."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from emrot.errors import UsageError, missing_extra
from emrot.plots.views import BIN_DEGREES, RANGES, Views
from emrot.streaming import Floats, PathLike, open_output

try:
    import matplotlib
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import LogNorm, Normalize
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator
except ImportError:
    raise missing_extra("matplotlib", "plot") from None

if TYPE_CHECKING:
    import pandas as pd

_BAR = "#3b6ea5"
_WIDTH = 7.2  # inches: two columns of a journal
_TEXT = 8


def figure_format(path: PathLike) -> str:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise UsageError(
            f"{path}: a figure is .png, .svg or .pdf (`emrot plot` also writes .bild)."
        )
    return kind


def save(figure: Figure, path: PathLike, overwrite: bool) -> None:
    # Text stays text, so that it can be edited for publication.
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}):  # noqa: SIM117
        with open_output(path, overwrite) as stream:
            figure.savefig(stream, format=figure_format(path), dpi=300)


def plot_views(views: Views, title: str) -> Figure:
    """Draw the viewing directions as an equal-area map, over histograms of the three angles."""
    figure = Figure(figsize=(_WIDTH, 5.3), layout="constrained")
    top, bottom = figure.subfigures(2, 1, height_ratios=[2.3, 1])  # type: ignore[misc, unused-ignore]
    axes = top.add_subplot()
    mappable = _draw_map(axes, views)
    ticks = None if isinstance(mappable.norm, LogNorm) else MaxNLocator(6, integer=True)
    bar = top.colorbar(mappable, ax=axes, shrink=0.75, pad=0.02, ticks=ticks)
    area = 4 * np.pi * np.degrees(1) ** 2 / len(views.cells)
    bar.set_label(f"Particles per cell of {area:.0f} square degrees", size=_TEXT)
    bar.ax.tick_params(labelsize=_TEXT, which="both")
    symmetry = "" if views.group == "C1" else f", shared among their {views.group} mates"
    heading = f"Viewing directions of {views.particles:,} particles{symmetry}"
    axes.set_title(f"{title}\n{heading}".strip(), size=_TEXT + 1, parse_math=False)

    for axes, (name, (low, high)) in zip(bottom.subplots(1, 3), RANGES.items(), strict=True):
        edges = np.arange(low, high + 1, BIN_DEGREES)
        axes.stairs(views.histograms[name], edges, fill=True, color=_BAR)
        if name == "tilt":
            even = -np.diff(np.cos(np.radians(edges))) / 2 * views.particles
            axes.plot(edges[1:] - BIN_DEGREES / 2, even, color="#d55e00", lw=1, label="if uniform")
            axes.legend(
                frameon=False, fontsize=_TEXT - 1, handlelength=1, loc="upper right", borderpad=0
            )
            axes.margins(y=0.2)
        axes.set(xlim=(low, high), xticks=np.linspace(low, high, 5))
        _finish(axes, f"{name} (°)", is_first=name == "rot")
    return figure


def plot_comparison(table: "pd.DataFrame", titles: Mapping[str, str]) -> Figure:
    """Draw a histogram of each difference, with its median."""
    names = [name for name in titles if name in table]
    figure = Figure(figsize=(_WIDTH, 2.2), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        values = table[name].to_numpy()
        median = round(float(np.median(values)), 6)
        # A few wrong poses would squeeze all the others into one bar.
        limit = max(min(values.max(), 5 * median), 1e-3)
        axes.hist(values, bins=40, range=(0, limit), color=_BAR)
        axes.axvline(median, color="#d55e00", lw=1)
        beyond = (values > limit).mean()
        note = f"\n{beyond:.1%} lie beyond {limit:.3g}" if beyond else "\n"
        axes.set_title(f"median {median:.3g}{note}", size=_TEXT)
        axes.set_xlim(0, limit)
        axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter("{x:g}")
        _finish(axes, titles[name], is_first=name == names[0])
    if "operator" in table:
        figure.axes[0].set_ylabel("Peaks", size=_TEXT)
    return figure


def _finish(axes: Axes, label: str, is_first: bool) -> None:
    axes.set_xlabel(label, size=_TEXT)
    axes.set_ylabel("Particles" if is_first else "", size=_TEXT)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.tick_params(labelsize=_TEXT)
    axes.spines[["top", "right"]].set_visible(False)


def _hammer(rot: Floats | float, tilt: Floats | float) -> Floats:
    """Project degrees to Hammer's equal-area map, with tilt 0 at the top."""
    half, latitude = np.broadcast_arrays(np.radians(rot) / 2, np.radians(90 - tilt))
    scale = np.sqrt(1 + np.cos(latitude) * np.cos(half))
    x, y = 2 * np.cos(latitude) * np.sin(half) / scale, np.sin(latitude) / scale
    return np.stack([x, y], axis=-1)


def _draw_map(axes: Axes, views: Views) -> ScalarMappable:
    cells = views.cells
    steps = np.linspace(0, 1, 8)
    tilts = np.degrees(np.arccos(np.clip(cells.z_edges, -1, 1)))
    across = np.concatenate([steps, np.ones(8), steps[::-1], np.zeros(8)])
    down = np.roll(across, 8)
    outlines = [
        _hammer((place + across) / count * 360 - 180, top + down * (bottom - top))
        for count, top, bottom in zip(cells.per_ring, tilts, tilts[1:], strict=False)
        for place in range(count)
    ]
    filled = views.counts[views.counts > 0]
    skewed = filled.max() > 20 * np.median(filled)
    norm = LogNorm(filled.min(), filled.max()) if skewed else Normalize(0, filled.max())
    colours = matplotlib.colormaps["viridis"].with_extremes(bad="#e8e8e8")
    patches = PolyCollection(outlines, cmap=colours, norm=norm, edgecolors="face", linewidths=0.2)
    patches.set_array(np.ma.masked_equal(views.counts, 0))
    axes.add_collection(patches)

    sweep = np.linspace(0, 180, 91)
    for rot in range(-180, 181, 60):
        is_rim = abs(rot) == 180
        colour, alpha = ("black", 1.0) if is_rim else ("white", 0.45)
        axes.plot(*_hammer(rot, sweep).T, color=colour, alpha=alpha, lw=0.5)
        if not is_rim:
            box = {"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 1}
            x, y = _hammer(rot, 90)
            axes.text(x, y, f"{rot}°", size=_TEXT - 1, ha="center", va="center", bbox=box)
    for tilt in range(30, 180, 30):
        axes.plot(*_hammer(2 * sweep - 180, tilt).T, color="white", alpha=0.45, lw=0.5)
        x, y = _hammer(-180, tilt)
        axes.text(x - 0.04, y * 1.06, f"{tilt}°", size=_TEXT - 1, ha="right", va="center")
    tilt_label = "tilt: angle from the map's z axis"
    rot_label = "rot: azimuth from the map's x axis (grey: no particles)"
    axes.text(-2.32, 0, tilt_label, size=_TEXT, rotation=90, va="center", ha="center")
    axes.text(0, -1.12, rot_label, size=_TEXT, ha="center")
    axes.set(xlim=(-2.4, 2.02), ylim=(-1.16, 1.03), aspect="equal")
    axes.set_axis_off()
    return patches
