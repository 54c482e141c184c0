"""The figure of a check: images beside their projections, and the score of each candidate."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from emrot.check.result import AS_GIVEN, PoseCheck
from emrot.streaming import Floats

_TEXT = 8
_GIVEN, _REPAIR, _OTHER, _BASELINE = "#3b6ea5", "#d55e00", "#555555", "#999999"
_TITLES = {"image": "Image", AS_GIVEN: "Projection,\nas given", "repaired": "Projection,\nrepaired"}


def plot_check(check: PoseCheck) -> Figure:
    details = check._details
    figure = Figure(figsize=(7.2, 6.4), layout="constrained")
    title = f"{textwrap.fill(details.headline, 100)}\n{details.scope}"
    figure.suptitle(title, size=_TEXT + 1, parse_math=False)
    widths = [len(details.pictures), 4.6]
    left, right = figure.subfigures(1, 2, width_ratios=widths)  # type: ignore[misc, unused-ignore]
    _draw_pictures(left, details.pictures)
    _draw_scores(right.add_subplot(), check)
    return figure


def _draw_pictures(figure: SubFigure, pictures: dict[str, list[Floats]]) -> None:
    grid = figure.subplots(len(pictures["image"]), len(pictures), squeeze=False)
    colours = {"image": "black", AS_GIVEN: _GIVEN, "repaired": _REPAIR}
    for column, (kind, series) in zip(grid.T, pictures.items(), strict=True):
        column[0].set_title(_TITLES[kind], size=_TEXT, color=colours[kind])
        for axes, picture in zip(column, series, strict=True):
            axes.imshow(picture, cmap="gray", origin="lower", interpolation="bilinear")
            axes.set_axis_off()


def _draw_scores(axes: Axes, check: PoseCheck) -> None:
    details, scores = check._details, check.scores
    candidates = [label for label in scores if label not in details.baselines]
    labels = [*sorted(candidates, key=lambda label: -scores[label].score), *details.baselines]
    colours = dict.fromkeys(details.baselines, _BASELINE)
    colours |= {details.chosen: _REPAIR} | {AS_GIVEN: _GIVEN}
    rows = np.arange(len(labels)) + (np.arange(len(labels)) >= len(candidates))
    baseline = max((scores[label] for label in details.baselines), key=lambda x: x.score)
    low, high = baseline.score - 2 * baseline.error, baseline.score + 2 * baseline.error
    axes.axvspan(low, high, color="#e8e8e8", lw=0)
    axes.set_yticks(
        rows, [textwrap.shorten(label, 48, placeholder="…") for label in labels], size=_TEXT - 1
    )
    for row, label, tick in zip(rows, labels, axes.get_yticklabels(), strict=True):
        colour, is_marked = colours.get(label, _OTHER), label in (AS_GIVEN, details.chosen)
        score, error, _ = scores[label]
        size = 5 if is_marked else 2.5
        axes.errorbar(score, row, xerr=2 * error, fmt="o", color=colour, ms=size, lw=0.9)
        tick.set(color=colour if is_marked else "black", weight="bold" if is_marked else "normal")
        tick.set_fontstyle("italic" if label in details.baselines else "normal")
    axes.set_ylim(rows[-1] + 1, -1)
    axes.set_title("Each repair, and the baselines (grey)", size=_TEXT)
    axes.set_xlabel("Mean correlation ± 2 standard errors", size=_TEXT)
    axes.tick_params(axis="x", labelsize=_TEXT)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", color="#f0f0f0", lw=0.5)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
