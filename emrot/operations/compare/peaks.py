"""Pair the peaks of two rotation functions, allowing for the crystal's symmetry."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from emrot.crystal import Cell, CellLike, crystal_symmetry
from emrot.errors import DataError, EmrotError, counted, listing, notify
from emrot.formats.phaser import ENSEMBLE, cryst1_of, space_groups_of
from emrot.options import TableLike
from emrot.parsing import decode_text
from emrot.particles import Units, decode, open_particles
from emrot.particles.pairing import QUATERNION
from emrot.presets import Preset, resolve
from emrot.rotations import Floats
from emrot.rotations import quaternions as quat
from emrot.streaming import Ints, open_source
from emrot.values.arrays import to_matrix
from emrot.values.lists import parse_rows

_SCORES = 1 << 20  # held at a time
_LARGEST_LIST = 16 << 20

_Options = Mapping[str, Any]


class PeakPairs(NamedTuple):
    """For each peak of A: its peak of B, from 0, the operator that takes it there, and the miss."""

    b: Ints
    operators: list[str]
    degrees: Floats
    peaks_in_b: int
    group: str


class _Peaks(NamedTuple):
    matrices: Floats
    cryst1: str = ""  # Phaser's files may state their crystal
    groups: tuple[str, ...] = ()


def pair_peaks(
    a: TableLike,
    b: TableLike,
    options: tuple[_Options, _Options],
    cell: CellLike | None,
    spacegroup: str | int | None,
    by_order: bool,
) -> PeakPairs:
    """Give each peak of A the nearest peak of B, or with `by_order` the one in its row."""
    first = _read(a, options[0])
    try:
        second = _read_second(b, *options)
    except EmrotError as error:  # B has options of its own
        error.args = (re.sub(r"`--(from|columns)(?=[` ])", r"`--\1-b", str(error)),)
        raise
    counts = len(first.matrices), len(second.matrices)
    if by_order and counts[0] != counts[1]:
        raise DataError(
            f"`--by-order` needs lists of one length, but these have {counted(counts[0], 'peak')} "
            f"and {counts[1]:,}. Without it, each peak of the first gets the nearest of the second."
        )
    cell = (first.cryst1 or second.cryst1 or None) if cell is None else cell
    if spacegroup is None and cell is not None:
        spacegroup = _stated_group(Cell.given(cell), first.groups + second.groups)
    change = crystal_symmetry(cell, spacegroup=spacegroup)
    assert change.group
    basis, group = change.bases[0], change.group
    stated = dict.fromkeys(first.groups + second.groups)
    if others := [name for name in stated if not group.has_laue_group_of(name)]:
        notify(
            f"Phaser searched in {listing(others, 4)}, whose rotations are not those of "
            f"{group.name}. Check `--cell` and `--spacegroup`."
        )
    turns = QUATERNION.from_matrix(basis @ group.laue_rotations @ np.linalg.inv(basis)).T
    q_a, q_b = (QUATERNION.from_matrix(peaks.matrices).T for peaks in (first, second))
    mates = quat.multiply(turns[:, None, :], q_a[:, :, None])
    partners = np.arange(counts[0]) if by_order else _nearest(mates, q_b)
    misses = quat.multiply(quat.inverse(mates), q_b[:, partners, None])
    degrees = np.degrees(2 * np.arctan2(quat.length(misses[1:]), np.abs(misses[0])))
    names = [*group.triplets, *group.laue_triplets[len(group.triplets) :]]
    operators = [names[place] for place in degrees.argmin(axis=1)]
    return PeakPairs(partners, operators, degrees.min(axis=1), counts[1], group.name)


def _nearest(mates: Floats, peaks: Floats) -> Ints:
    """For the ``(4, n, m)`` mates of n peaks, find the one of `peaks` that is nearest to any."""
    step = max(_SCORES // (mates.shape[2] * peaks.shape[1]), 1)
    blocks = (mates[:, start : start + step] for start in range(0, mates.shape[1], step))
    cosines = (np.abs(np.tensordot(block, peaks, (0, 0))).max(axis=1) for block in blocks)
    # Rounding lets the higher of two equivalent peaks win, whatever the round-off.
    return np.concatenate([block.round(14).argmax(axis=1) for block in cosines])


def _stated_group(cell: Cell, stated: tuple[str, ...]) -> str | None:
    """Return the group that Phaser's files agree on, where the cell comes with none."""
    names = {name.replace(" ", "").upper(): name for name in stated}
    return next(iter(names.values())) if len(names) == 1 and not cell.spacegroup else None


def _read_second(data: TableLike, of_a: _Options, options: _Options) -> _Peaks:
    """Read B. A list that does not say what it is has the convention that was given for A."""
    try:
        return _read(data, options)
    except EmrotError:
        if options["source"] is not None or of_a.get("source") is None or not _is_file(data):
            raise
    peaks = _read(data, {**options, "source": of_a["source"]})
    notify(f"{data} was read as {resolve(of_a['source']).name} too. If it is not, give `--from-b`.")
    return peaks


def _read(data: TableLike, options: _Options) -> _Peaks:
    try:
        peaks = _read_table(data, options)
    except EmrotError:
        if options.get("source") is None or options.get("columns") or not _is_file(data):
            raise
        matrices = _read_list(str(data), resolve(options["source"]))
        if matrices is None:
            raise
        peaks = _Peaks(matrices)
    if not len(peaks.matrices):
        raise DataError(f"{data if _is_file(data) else 'A list'} has no peaks.")
    return peaks


def _read_table(data: TableLike, options: _Options) -> _Peaks:
    with open_particles(data, options) as opened:
        table = opened.table()
        parts, ensembles = [np.empty((0, 3, 3))], set[str]()
        for rows in table.chunks():
            parts.append(decode(Units(table), rows, ["rotation"]).rotation.matrices)
            if label := table.labels.find(ENSEMBLE):
                ensembles.update(filter(None, rows.text(label).to_pylist()))
        if len(ensembles) > 1:
            notify(
                f"{table.name} has peaks of several search models: {listing(sorted(ensembles), 4)}."
                " An angle between two peaks means something only if they are of one model."
            )
        return _Peaks(np.concatenate(parts), cryst1_of(table.block), space_groups_of(table.block))


def _read_list(path: str, preset: Preset) -> Floats | None:
    """Read what is no table but a list as ``emrot angles`` prints it, with remarks after ``#``."""
    with open_source(path) as source:
        if source.size > _LARGEST_LIST:
            return None
        text = decode_text(source.read(0, source.size))
    try:
        return to_matrix(parse_rows(text, preset.convention), preset)
    except DataError:
        return None


def _is_file(data: TableLike) -> bool:
    """Tell whether an input can be read a second time."""
    return isinstance(data, str | os.PathLike) and os.path.isfile(data)  # noqa: PTH113
