"""Viewing directions as bars around a map, in ChimeraX's BILD format."""

import numpy as np

from emrot.errors import notify
from emrot.plots.views import Views
from emrot.streaming import PathLike
from emrot.streaming.output import open_output

_PLAIN_RADIUS = 100.0


def write_bild(views: Views, path: PathLike, overwrite: bool) -> None:
    """Write a bar for each cell: longer, and from blue to red, with more particles."""
    if views.half_box is None:
        notify(
            f"The map's size is not known, so the bars stand {_PLAIN_RADIUS:g} Å around the "
            "origin. Give `--box` and `--angpix` to put them around the map."
        )
    centre = views.half_box if views.half_box else 0.0
    radius = views.half_box if views.half_box else _PLAIN_RADIUS
    thickness = radius / np.sqrt(len(views.cells))
    lines = [f".comment Viewing directions of {views.particles} particles"]
    shares = views.counts / views.counts.max()
    for direction, share in zip(views.cells.directions, shares, strict=True):
        if share > 0:
            ends = centre + np.outer([radius, radius * (1.005 + 0.3 * share)], direction)
            lines.append(f".color {share:.3f} 0.2 {1 - share:.3f}")
            lines.append(f".cylinder {' '.join(f'{x:.3f}' for x in ends.ravel())} {thickness:.3f}")
    with open_output(path, overwrite) as stream:
        stream.write("\n".join([*lines, ""]).encode())
