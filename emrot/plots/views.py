"""Count viewing directions in cells of equal area, and write bars around a map for ChimeraX."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from emrot.errors import DataError, notify
from emrot.options import TableLike
from emrot.particles import Units, decode, open_particles
from emrot.presets import resolve
from emrot.streaming import Floats, Ints, PathLike, Rows, open_output

# The table is read once, so it is counted at each of these numbers of rings, pole to pole.
_RINGS = (8, 12, 18, 27, 40)
_WANTED_PER_CELL = 6
_PLAIN_RADIUS = 100.0
BIN_DEGREES = 5
RANGES = {"rot": (-180, 180), "tilt": (0, 180), "psi": (-180, 180)}


class Cells:
    """Rings about z, each cut into near-square cells, with all cells of exactly the same area."""

    def __init__(self, rings: int) -> None:
        middles = (np.arange(rings) + 0.5) * np.pi / rings
        self.per_ring = np.rint(2 * rings * np.sin(middles)).astype(np.int64)
        self.first = np.concatenate([[0], np.cumsum(self.per_ring)])
        # A ring's area goes with its height in z.
        self.z_edges = 1 - 2 * self.first / self.first[-1]

    def __len__(self) -> int:
        return int(self.first[-1])

    def count(self, z: Floats, azimuth: Floats) -> Ints:
        """Count directions, given by z and their azimuth in radians."""
        ring = np.clip(np.searchsorted(-self.z_edges, -z) - 1, 0, len(self.per_ring) - 1)
        size = self.per_ring[ring]
        place = ((azimuth + np.pi) / (2 * np.pi) * size).astype(np.int64) % size
        return np.bincount(self.first[ring] + place, minlength=len(self))

    @property
    def directions(self) -> Floats:
        """The unit vector at the middle of each cell."""
        ring = np.repeat(np.arange(len(self.per_ring)), self.per_ring)
        place = np.arange(len(self)) - self.first[ring] + 0.5
        azimuth = place / self.per_ring[ring] * 2 * np.pi - np.pi
        z = (self.z_edges[ring] + self.z_edges[ring + 1]) / 2
        radius = np.sqrt(1 - z * z)
        return np.stack([radius * np.cos(azimuth), radius * np.sin(azimuth), z], axis=1)


@dataclass
class Views:
    cells: Cells
    counts: Floats  # particles in each cell; with symmetry, a particle is shared among its mates
    histograms: dict[str, Ints]  # of RELION's angles, as they stand
    particles: int
    dropped: int
    group: str
    half_box: float | None  # Å from the map's corner to its centre


def count_views(
    data: TableLike, options: Mapping[str, Any], sym: str = "C1", box: int | None = None
) -> Views:
    """Count a table's viewing directions. Each is R's last row: the image's z in the map's axes."""
    grids, relion = [Cells(rings) for rings in _RINGS], resolve("relion").convention
    with open_particles(data, options) as opened:
        table = opened.table()
        group, units = table.point_group(sym), Units(table)

        def look(rows: Rows) -> tuple[list[Ints], float | None]:
            matrices = decode(units, rows, ["rotation"]).rotation.matrices
            x, y, z = (matrices[:, 2] @ group.matrices).reshape(-1, 3).T
            azimuth = np.arctan2(y, x)
            histograms = [
                np.histogram(angles, (high - low) // BIN_DEGREES, (low, high))[0]
                for angles, (low, high) in zip(
                    relion.from_matrix(matrices).T, RANGES.values(), strict=True
                )
            ]
            counts = [grid.count(z, azimuth) for grid in grids]
            return [*histograms, *counts], _half_box(units, rows, box)

        totals: list[Ints] = []
        half_box = None
        for parts, size in table.map(look, growth=max(len(group) // 8, 1)):
            totals = [a + b for a, b in zip(totals, parts, strict=True)] if totals else parts
            half_box = half_box or size
        table.finish(reports_dropped=True)
    if not table.rows_kept:
        raise DataError(f"{table.name} has no particles.")
    views = table.rows_kept * len(group)
    level = max(sum(views >= _WANTED_PER_CELL * len(grid) for grid in grids) - 1, 0)
    histograms = dict(zip(RANGES, totals, strict=False))
    counts = totals[len(RANGES) + level] / len(group)
    return Views(
        grids[level], counts, histograms, table.rows_kept, table.rows_dropped, group.name, half_box
    )


def _half_box(units: Units, rows: Rows, box: int | None) -> float | None:
    if not len(rows) or (box is None and not units.table.sources.has("box")):
        return None
    try:
        half = units.box_centre(rows, box)[0]
    except DataError:
        return None
    return float(half) if half > 0 else None


def write_bild(views: Views, path: PathLike, overwrite: bool) -> None:
    """Write a BILD bar for each cell: longer, and from blue to red, with more particles."""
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
