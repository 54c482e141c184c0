"""Rows of a particle table or of a Phaser file, as motions."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from emrot.crystal import Cell
from emrot.errors import DataError, UsageError, counted, listing, notify
from emrot.formats import phaser
from emrot.operations.convert.rewrite import places_search_model
from emrot.options import TableLike
from emrot.particles import ParticleTable, Units, decode, open_particles
from emrot.rotations import Floats
from emrot.streaming import Rows

RowChoice: TypeAlias = int | str | Sequence[int]
_MOST_COPIES = 1000


@dataclass(frozen=True, eq=False)
class Pose:
    """One placement, in the frame in which it was given."""

    rotation: Floats
    shift: Floats  # Å
    fractional: Floats | None = None
    # The rest is what a result of molecular replacement says about itself.
    places_search_model: bool = False
    spacegroup: str = ""
    cryst1: str = ""
    solution: str = ""
    ensemble: str = ""
    kind: str = "copies"  # or "trials" or "mates", which are alternatives to each other


def poses_in_rows(data: TableLike, row: RowChoice | None, options: Mapping[str, Any]) -> list[Pose]:
    """Return the chosen rows, from 1. None will do for one row, or for one solution of Phaser's."""
    numbers = None if row is None else _row_numbers(row)
    with open_particles(data, options) as opened:
        table = opened.table(every_row=True)
        most = _MOST_COPIES if row is not None or places_search_model(table) else 1
        table = replace(table, chooses=lambda x: np.isin(x + 1, numbers) if numbers else x < most)
        found: dict[int, Pose] = {}
        for rows in table.chunks(table.shift_labels):
            if len(rows):
                found |= zip((rows.row_numbers + 1).tolist(), _poses(table, rows), strict=True)
            if numbers and len(found) == len(numbers):
                break
        count = table.rows_seen
        for number in numbers or [min(found, default=1)]:
            if not 0 < number <= count:
                raise DataError(
                    f"{table.name} has {counted(count, 'row')}, from 1; not row {number}."
                )
            if number not in found:
                raise DataError(f"{table.name}: row {number} cannot be read, and was left out.")
        poses = [found[number] for number in numbers or found]
        if numbers:
            _note_mixture(poses)
        elif count > most:
            raise UsageError(f"{table.name} has {count:,} rows: choose with `--row`.")
        elif count > 1:
            _refuse_mixture(table.name, poses)
        return poses


def _row_numbers(row: RowChoice) -> list[int] | None:
    """Read ``3``, ``1,2,5`` or ``1-4``. For ``all``, return None."""
    text = ",".join(map(str, np.ravel(row).tolist())).strip().lower()
    if text == "all":
        return None
    numbers: list[int] = []
    for part in re.split(r"[\s,]+", text):
        if not (span := re.fullmatch(r"(-?\d{1,15})(?:\.0|-(\d{1,15}))?", part)):
            raise UsageError(
                f"`--row` takes a number, a list such as 1,2 or 1-4, or all; not {row!r}."
            )
        numbers += range(int(span[1]), int(span[2] or span[1]) + 1)[: _MOST_COPIES + 1]
    if not 0 < len(numbers) <= _MOST_COPIES or len({*numbers}) < len(numbers):
        raise UsageError(f"`--row` takes from 1 to {_MOST_COPIES:,} different rows; not {row!r}.")
    return numbers


def _poses(table: ParticleTable, rows: Rows) -> list[Pose]:
    def cells(label: str) -> list[str]:
        found = table.labels.find(label)
        texts = rows.text(found).to_pylist() if found else [""] * len(rows)
        return ["" if text in (None, "nan") else text for text in texts]

    def vectors(labels: Sequence[str], keyword: str) -> list[Floats | None]:
        if len(labels) < 3 or not all(label in table.labels for label in labels):
            return [None] * len(rows)
        values = np.transpose([rows.numbers(table.labels.find(label)) for label in labels])
        is_given = np.any([[bool(cell) for cell in cells(label)] for label in labels], axis=0)
        rows.refuse(is_given & ~np.isfinite(values).all(axis=1), f"{keyword} is not three numbers")
        return [vector if given else None for vector, given in zip(values, is_given, strict=True)]

    particles = decode(Units(table), rows, ["rotation", "shift"])
    fractions = vectors(table.sources.labels_of(["fractional"]), "FRAC")
    cartesian = vectors(phaser.CARTESIAN, "ORTH")
    groups, sets, ensembles = map(cells, (phaser.SPACE_GROUP, phaser.SET, phaser.ENSEMBLE))
    kinds = [*map(_kind, cells(phaser.KIND), cells(phaser.NOTES), cells(phaser.OPERATOR))]
    cryst1 = phaser.cryst1_of(table.block)
    stated = Cell.from_text(cryst1).spacegroup if cryst1 else ""
    return [
        Pose(
            particles.rotation.matrices[n],
            particles.shift[n] if orth is None else orth,
            fractions[n],
            places_search_model=places_search_model(table),
            spacegroup=groups[n] or stated,
            cryst1=cryst1,
            solution=sets[n],
            ensemble=ensembles[n],
            kind=kinds[n],
        )
        for n, orth in enumerate(cartesian)
    ]


def _kind(keyword: str, notes: str, operator: str) -> str:
    if phaser.is_trial(keyword):
        return "trials"
    return "mates" if operator or phaser.is_mate(notes) else "copies"


def _describe(pose: Pose) -> str:
    """Say what a row is. Copies with one description are of one model in one crystal."""
    return f"{pose.kind} of {pose.ensemble} in set {pose.solution}"


def _refuse_mixture(name: str, poses: Sequence[Pose]) -> None:
    """All rows are taken together only if they are the copies of one search model in one set."""
    if _are_copies(poses) or not poses[0].places_search_model:
        return
    by_kind = groupby(enumerate(poses, 1), lambda row: _describe(row[1]))
    runs = [(kind, [number for number, _ in rows]) for kind, rows in by_kind]
    parts = (f"{'-'.join(map(str, sorted({rows[0], rows[-1]})))} ({kind})" for kind, rows in runs)
    raise UsageError(
        f"The rows of {name} are not the copies of one search model in one solution. "
        f"Choose with `--row`, from {listing(parts, 8)}."
    )


def _note_mixture(poses: Sequence[Pose]) -> None:
    if len(poses) > 1 and poses[0].ensemble and not _are_copies(poses):
        kinds = listing(sorted({*map(_describe, poses)}), 4)
        notify(f"The one model is placed by all these rows, which are {kinds}.")


def _are_copies(poses: Sequence[Pose]) -> bool:
    return len({*map(_describe, poses)}) == 1 and poses[0].kind == "copies"
