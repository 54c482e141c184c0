"""How far apart the poses of two tables are."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from emrot.crystal import CellLike
from emrot.errors import UsageError, counted, no_effect, notify
from emrot.notebook import facts_html, figures_html
from emrot.operations.compare.peaks import PeakPairs, pair_peaks
from emrot.operations.convert.rewrite import places_search_model
from emrot.options import ColumnNames, InputOptions, TableLike, Unpack
from emrot.particles import ParticleTable, Units
from emrot.particles.opening import for_second_table, open_two
from emrot.particles.pairing import QUATERNION, list_particles, pair
from emrot.presets import BOX_UNIT, ConventionLike
from emrot.rotations import alignment
from emrot.streaming import Floats
from emrot.streaming.threads import ordered_map
from emrot.values.matrices import matrix_text

if TYPE_CHECKING:
    import pandas as pd

# The columns of a comparison, with their titles.
MEASURES = {
    "degrees": "Rotation (°)",
    "view_degrees": "Viewing direction (°)",
    "in_plane_degrees": "In-plane (°)",
    "shift_angstrom": "Shift (Å)",
    "shift_pixels": "Shift (pixels)",
}
_BLOCK = 16_384


@dataclass(frozen=True, eq=False)
class Comparison:
    """The differences between matched particles, or between the peaks of two rotation functions.

    Attributes
    ----------
    matched, unmatched_a, unmatched_b
        Counts of particles. Every peak of A is matched, and several may have the same peak of B.
    matched_by, group
        What paired the rows, and the point group's setting or the space group.
    confirmed_by
        What else in the tables agrees with those pairs: "position", "defocus", "micrograph" or
        "tomogram". It is empty where nothing could confirm them.
    median_degrees
        Of the whole rotation between the two poses, to the nearest symmetry mate.
    mirrored, rotation
        After aligning: whether A's map must be mirrored in z, and the 3×3 rotation that it must
        then be given, to become B's. Without aligning, False and None.
    particles
        A DataFrame with `row_a` and `row_b` (from 1), `degrees`, `view_degrees`,
        `in_plane_degrees`, and `shift_angstrom` or `shift_pixels` where both have shifts.
        For peaks it has `row_a`, `row_b`, `degrees`, and the `operator` that takes A's peak to B's.
    """

    matched: int
    unmatched_a: int
    unmatched_b: int
    matched_by: str
    group: str
    median_degrees: float
    mirrored: bool
    rotation: Floats | None
    _columns: dict[str, Any] = field(repr=False)
    _other_hand_degrees: float | None = field(repr=False)
    confirmed_by: tuple[str, ...] = ()

    @cached_property
    def particles(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._columns)

    def summary(self) -> dict[str, Any]:
        """Return what ``emrot compare --json`` prints."""
        names = ("matched", "unmatched_a", "unmatched_b", "matched_by", "group", "mirrored")
        result = {name: getattr(self, name) for name in names}
        result["confirmed_by"] = list(self.confirmed_by)
        for name, values in self._columns.items():
            if name == "operator":
                rows = zip(*(np.asarray(x).tolist() for x in self._columns.values()), strict=True)
                result["peaks"] = [dict(zip(self._columns, row, strict=True)) for row in rows]
            elif not name.startswith("row_"):
                median, high = np.percentile(values, [50, 90]).tolist()
                result |= {f"median_{name}": median, f"p90_{name}": high}
                result[f"max_{name}"] = float(values.max())
        result["rotation"] = None if self.rotation is None else self.rotation.tolist()
        return result | {"other_hand_median_degrees": self._other_hand_degrees}

    def _repr_html_(self) -> str:
        facts = {
            "Symmetry": self.group,
            "Unmatched": f"{self.unmatched_a:,} in A, {self.unmatched_b:,} in B",
            "Confirmed by": ", ".join(self.confirmed_by),
        }
        if self.rotation is not None:
            facts["From A to B"] = "mirror in z, and turn by" if self.mirrored else "turn by"
            facts[""] = matrix_text(self.rotation)
        figures = {
            title: np.percentile(self._columns[name], [50, 90, 100]).tolist()
            for name, title in MEASURES.items()
            if name in self._columns
        }
        title = f"Matched {counted(self.matched, 'row')} by {self.matched_by}"
        return facts_html(title, facts) + figures_html(["median", "90%", "largest"], figures)


def compare_tables(
    a: TableLike,
    b: TableLike,
    *,
    sym: str = "C1",
    align: bool = False,
    by_order: bool = False,
    source_b: ConventionLike | None = None,
    columns_b: ColumnNames | None = None,
    cell: CellLike | None = None,
    spacegroup: str | int | None = None,
    **options: Unpack[InputOptions],
) -> Comparison:
    """Measure how far the poses of two tables differ, particle by particle or peak by peak.

    Here `angpix` only serves a table that states no pixel size, and never replaces one.

    Parameters
    ----------
    a, b
        Paths, DataFrames or dicts of blocks, of any two formats.
    sym
        The point group of A's map, by the name that A's program gives it.
    align
        First find the rotation and the hand that relate the two maps. Up to about half of the
        poses may be wrong.
    by_order
        Pair the rows in order, whatever their names say.
    source_b, columns_b
        As `source` and `columns`, for B.
    cell, spacegroup
        Take the tables as two lists of rotation-function peaks in this crystal, in the frame of
        NCODE 1. They may differ in length and order: each peak of A gets the peak of B that is
        nearest to any of its symmetry mates. The cell is six numbers, a CRYST1 line, or a PDB,
        mmCIF or MTZ file. The group is by default that of the cell's file, or of Phaser's.
    **options

    Examples
    --------
    >>> pairs = emrot.compare_tables("phaser.sol", "peaks.txt", source_b="ccp4", cell="model.pdb")
    >>> pairs.particles.row_b.tolist(), pairs.particles.operator.tolist()
    ([3, 2], ['-x,y+1/2,-z', 'x,y,z'])
    """
    of_b = {"source": source_b, "columns": columns_b}
    if cell is not None or spacegroup is not None:
        _check_options_for_peaks(sym, align)
        if options.pop("angpix", None):
            notify(no_effect(["`--angpix`"], "only the rotations of peaks are compared"))
        both = options, for_second_table(options) | of_b
        return _of_peaks(pair_peaks(a, b, both, cell, spacegroup, by_order), by_order)
    with open_two(a, b, options, of_b, names=("`table A`", "`table B`")) as (one, other):
        first, second = replace(one, angpix_only_if_missing=True).table(), other.table()
        result = _of_particles(first, second, sym, align, by_order)
        if options.get("angpix") and "pixel_size" not in first.used:
            first.used.add("angpix")
            reason = "no table lacks a pixel size that is needed"
            first.notices.add(no_effect(["`--angpix`"], reason))
    return result


def _of_particles(
    first: ParticleTable, second: ParticleTable, sym: str, align: bool, by_order: bool
) -> Comparison:
    if places_search_model(first):
        first.notices.add(
            f"{first.name} has results of molecular replacement, but they are compared row by "
            "row and with no space group. Give `--cell` to find each one's nearest peak."
        )
    group, unit = first.point_group(sym), _shift_unit(first, second)
    wanted = ["rotation", "shift"] if unit else ["rotation"]
    listed_a = list_particles(Units(first, {"shift": unit}), second, wanted)
    listed_b = list_particles(Units(second, {"shift": unit}), first, wanted)
    pairing = pair(listed_a, listed_b, by_order)
    pairs, axes = pairing.pairs, min(first.dimensions, second.dimensions)
    widths = np.ones(len(pairs.a))
    if unit == BOX_UNIT:  # the table that knows its boxes turns the fractions into Å
        table, rows = (second, pairs.b) if first.sources.lacks_box_width else (first, pairs.a)
        parts = table.map(Units(table).box_width, needs=table.shift_labels)
        widths, unit = np.concatenate(list(parts))[rows], "angstrom"
    assert listed_a.quaternion is not None
    assert listed_b.quaternion is not None
    q_a, q_b = listed_a.quaternion[pairs.a].T, listed_b.quaternion[pairs.b].T
    operators = QUATERNION.from_matrix(group.matrices).T

    best, other = alignment.align(q_a, q_b, operators) if align else (None, None)
    mirrored = bool(best and best.mirrored)
    if best and other and other.degrees < 1.5 * best.degrees + 1e-3:
        notify(
            f"Both hands fit about equally (medians {best.degrees:.2f}° and {other.degrees:.2f}°): "
            "the poses are unrelated, or too few or too alike to tell."
        )
    if mirrored:
        q_a, operators = alignment.mirrored_in_z(q_a), alignment.mirrored_in_z(operators)

    def measure(start: int) -> alignment.Distances:
        part = slice(start, start + _BLOCK)
        sides = np.ascontiguousarray(q_a[:, part]), np.ascontiguousarray(q_b[:, part])
        return alignment.distances(*sides, operators, best.turn if best else None)

    whole, view, in_plane = np.hstack(list(ordered_map(measure, range(0, len(pairs.a), _BLOCK))))
    columns = {"row_a": listed_a.row[pairs.a] + 1, "row_b": listed_b.row[pairs.b] + 1}
    columns |= {"degrees": whole, "view_degrees": view, "in_plane_degrees": in_plane}
    if listed_a.shift is not None and listed_b.shift is not None:
        shifts = listed_a.shift[pairs.a] * [1, 1, -1 if mirrored else 1] - listed_b.shift[pairs.b]
        name = "shift_angstrom" if unit == "angstrom" else "shift_pixels"
        columns[name] = np.linalg.norm(shifts[:, :axes], axis=1) * widths
    return Comparison(
        matched=len(pairs.a),
        unmatched_a=len(listed_a) - len(pairs.a),
        unmatched_b=len(listed_b) - len(pairs.a),
        matched_by=pairing.by,
        confirmed_by=pairing.confirmed_by,
        group=group.name,
        median_degrees=float(np.median(whole)),
        mirrored=mirrored,
        # B = A·X, and a map turned by G has the poses A·Gᵀ.
        rotation=QUATERNION.to_matrix(best.turn).T if best else None,
        _columns=columns,
        _other_hand_degrees=other.degrees if other else None,
    )


def _check_options_for_peaks(sym: str, align: bool) -> None:
    if align or sym.upper() != "C1":
        raise UsageError(
            "`--sym` and `--align` are for particles, and `--cell` and `--spacegroup` for the "
            "peaks of a rotation function. Give only one kind."
        )


def _of_peaks(pairs: PeakPairs, by_order: bool) -> Comparison:
    columns = {"row_a": np.arange(len(pairs.b)) + 1, "row_b": pairs.b + 1}
    return Comparison(
        matched=len(pairs.b),
        unmatched_a=0,
        unmatched_b=pairs.peaks_in_b - len(np.unique(pairs.b)),
        matched_by="order" if by_order else "nearest peak",
        group=pairs.group,
        median_degrees=float(np.median(pairs.degrees)),
        mirrored=False,
        rotation=None,
        _columns={**columns, "degrees": pairs.degrees, "operator": pairs.operators},
        _other_hand_degrees=None,
    )


def _shift_unit(*tables: ParticleTable) -> str:
    """Return the unit in which both tables' shifts are known, if there is one."""
    if not all(table.sources.has_vector("shift") for table in tables):
        return ""
    if all(table.sources.knows_angstrom("shift") for table in tables):
        return "angstrom"
    if any(table.sources.lacks_box_width for table in tables):
        if any(x.sources.has("box") and x.sources.has("pixel_size") for x in tables):
            return BOX_UNIT
        notify(
            "The shifts are not compared, because they are fractions of a box whose width neither "
            "table states. Give the pose.pkl first, and its ctf.pkl with `--passthrough`."
        )
        return ""
    if all(table.sources.unit("shift") not in ("angstrom", BOX_UNIT) for table in tables):
        return "voxel" if tables[0].has_volumes else "pixel"
    notify("The shifts are not compared, because a pixel size is missing. Give it with `--angpix`.")
    return ""
