"""What an export must know of the whole table before it writes the first row."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emrot.operations.convert.export.plan import MadeUpUid, OpticsValues
from emrot.particles import Particles, Units, decode
from emrot.particles.uids import Uids, made_up_uids
from emrot.streaming import Ints, Rows, columns


@dataclass
class Findings:
    """What was seen. The dicts of None serve as sets that keep their order."""

    rows: int = 0
    stacks: dict[str, None] = field(default_factory=dict)  # the first two, at least
    last_index: float = 0
    micrographs: dict[str, None] = field(default_factory=dict)
    tubes: dict[str, tuple[str, float]] = field(default_factory=dict)  # its micrograph and start
    half_sets: set[float] = field(default_factory=set)
    optics: dict[OpticsValues, None] = field(default_factory=dict)
    shifted: bool = False
    ids: list[NDArray[Any]] = field(default_factory=list)
    uids: list[Uids] = field(default_factory=list)

    def add(self, particles: Particles, asked: Collection[str]) -> None:
        self.rows += len(particles.row)
        self.shifted |= "shift" in asked and bool(particles.shift.any())
        if "stack" in asked and particles.stack is not None:
            self.stacks |= dict.fromkeys(particles.stack.unique()[:2].to_pylist())
        if "index" in asked and particles.index is not None:
            self.last_index = max(self.last_index, particles.index.max(initial=0))
        if "micrograph" in asked and particles.micrograph is not None:
            self.micrographs |= dict.fromkeys(particles.micrograph.unique().to_pylist())
        if particles.id is not None:
            self.ids.append(particles.id)
        if particles.half_set is not None:
            self.half_sets.update(np.unique(np.nan_to_num(particles.half_set))[:2].tolist())
        if particles.tube is not None:
            self._add_tubes(particles)

    def _add_tubes(self, particles: Particles) -> None:
        assert particles.tube is not None
        tubes, codes = columns.distinct(particles.tube)
        track, names = particles.track_length, particles.micrograph
        firsts = np.unique(codes, return_index=True)[1]
        starts = np.full(len(firsts), np.inf)
        np.fmin.at(starts, codes, 0 if track is None else track)
        micrographs = (
            [""] * len(firsts) if names is None else columns.take(names, firsts).to_pylist()
        )
        for tube, name, start in zip(tubes, micrographs, starts, strict=True):
            self.tubes[tube] = name, min(start, self.tubes.get(tube, (name, start))[1])


def survey(
    units: Units,
    needed_labels: Sequence[str],
    asked: Collection[str],
    optics: Sequence[str],
    uid: MadeUpUid | None,
) -> Findings:
    """Look at the fields that are `asked` about, at the `optics`, and at the uids to be made up.

    The pass ends as soon as the answers are certain.
    """
    wanted = [*asked, *optics, *(uid.fields if uid else ())]
    found = Findings()
    if not wanted:
        return found

    def look(rows: Rows) -> tuple[Particles, list[OpticsValues]]:
        particles = decode(units, rows, wanted)
        return particles, distinct_optics(particles, optics)[0] if optics else []

    for particles, groups in units.table.map(look, needed_labels):
        found.add(particles, asked)
        found.optics |= dict.fromkeys(groups)
        if uid:
            found.uids.append(uids_for(particles, uid))
        several = len(found.stacks) > 1
        settled = {"stack": several, "index": several, "shift": found.shifted}
        settled["half_set"] = len(found.half_sets) > 1
        if not optics and not uid and all(map(settled.get, asked)):
            break
    return found


def any_repeat(parts: Sequence[NDArray[Any]]) -> bool:
    """Tell whether a value occurs twice in the chunks of a column."""
    return bool(parts) and columns.has_repeats(np.concatenate(parts))


def uids_for(particles: Particles, uid: MadeUpUid) -> Uids:
    parts = [particles.field(name) for name in uid.fields if name != "rotation"]
    if "rotation" in uid.fields:
        values = particles.rotation.values  # of no rows, if all of the chunk's were dropped
        parts += list(values.reshape(len(values), math.prod(values.shape[1:])).round(4).T)
    if uid.with_row:
        parts.append(particles.row)
    return made_up_uids(parts)


def distinct_optics(particles: Particles, names: Sequence[str]) -> tuple[list[OpticsValues], Ints]:
    """Return the combinations of some fields as they first appear, and which each particle has.

    A missing value is infinite here, since NaN would not equal itself.
    """
    values = np.array([particles.field(name) for name in names]).T
    values = np.where(np.abs(values) < 1e15, values, np.inf).round(6)
    # Groups come in runs, so only the first row of each run needs sorting.
    opens = np.ones(len(values), bool)
    opens[1:] = (values[1:] != values[:-1]).any(axis=1)
    runs = values[opens]
    _, firsts, which = np.unique(runs, axis=0, return_index=True, return_inverse=True)
    ranks = np.argsort(np.argsort(firsts))
    combinations = list(map(tuple, runs[np.sort(firsts)].tolist()))
    return combinations, ranks[which.ravel()][np.cumsum(opens) - 1]
