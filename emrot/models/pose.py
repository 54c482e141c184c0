"""One row of a particle table or a Phaser solution, as a motion."""

from dataclasses import dataclass

import numpy as np

from emrot.errors import DataError, UsageError, counted
from emrot.formats.phaser import space_group_of
from emrot.rotations import Floats
from emrot.tables.particles import Data, Input, open_particles


@dataclass(frozen=True, eq=False)
class Pose:
    rotation: Floats
    shift: Floats  # Å
    fractional: Floats | None
    spacegroup: str


def read_pose(data: Data, row: int | None, options: Input) -> Pose:
    """Return row number `row`, from 1; None will do for a table of one row."""
    with open_particles(data, options) as particles:
        fractions = particles.labels_of([f"fractional_{axis}" for axis in "xyz"])
        found, count = None, 0
        for chunk in particles.table.chunks():
            count += len(chunk)
            if (chosen := chunk.serial == (1 if row is None else row) - 1).any():
                found = particles.screen(chunk.select(chosen), particles.shift_labels)
            if found and row is not None:
                break
        if found is None:
            raise DataError(f"{particles.name} has {counted(count, 'row')}, from 1; not row {row}.")
        if row is None and count > 1:
            raise UsageError(f"{particles.name} has {count:,} rows: choose one with --row.")
        frac = np.array([found.numbers(label)[0] for label in fractions])
        if np.isnan(frac).any() and any(
            found.text(label)[0].as_py() not in ("", "nan") for label in fractions
        ):
            raise found.error(0, "FRAC is not three numbers")
        return Pose(
            particles.rotations(found)[0],
            particles.shifts(found, "angstrom")[0],
            frac if len(frac) == 3 and np.isfinite(frac).all() else None,
            space_group_of(found),
        )
