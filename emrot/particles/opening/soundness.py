"""Tell the bad rows of a chunk from the sound ones, and keep count of both."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from emrot.errors import DataError
from emrot.particles.recognising.recognised import RecognisedTable
from emrot.rotations import LARGEST
from emrot.streaming import Mask, Rows

_NOT_UNIT = (
    "In {rows}, the axis or quaternion is not of length 1, and was scaled to that. Programs "
    "seldom write such values, so check that these are the right columns."
)
# So many rotations that all lie within 2π degrees of the identity are no accident.
_LARGE_TABLE = 20


class ChunkCount(NamedTuple):
    rows: int  # with those that were passed over
    kept: int
    dropped: int
    largest_angle: float


@dataclass
class Tally:
    """What has been read of a table. It goes by chunk, so that a second pass adds nothing."""

    chunks: dict[int, ChunkCount] = field(default_factory=dict)  # by the rows above each
    written: dict[int, int] = field(default_factory=dict)  # what an edit made of each
    is_finished: bool = False


def find_bad_rows(table: RecognisedTable, rows: Rows, labels: Sequence[str]) -> tuple[Mask, float]:
    """Mark the rows that are no rotation, or lack a number in one of the columns `labels`.

    The second result is the largest angle of the other rows.
    """
    rows.parse(labels)
    bad = rows.faulty
    for label in labels:
        bad |= ~(np.abs(rows.numbers(label)) <= LARGEST)
    if table.angles is None:
        return bad, 0.0
    convention, values = table.angles.preset.convention, table.angle_values(rows)
    doubtful = convention.faulty(values)
    if doubtful.any():
        bad |= convention.faulty(values, any_length=True)
        table.notices.add(_NOT_UNIT, int((doubtful & ~bad).sum()), chunk=(table.block, rows.start))
    return bad, np.abs(values.T[list(convention.angular)]).max(initial=0, where=~bad)


def bad_row_error(
    table: RecognisedTable, rows: Rows, row: int, labels: Sequence[str], remedy: str
) -> DataError:
    """Return the error that says what is wrong with a row, and then the `remedy`."""
    if rows.fault(row):
        return rows.error(row, rows.fault(row) + remedy)
    for label in labels:
        number = rows.numbers(label)[row]
        if not abs(number) <= LARGEST:
            cell = rows.text(label)[row].as_py()[:40]
            what = "is too large" if np.isfinite(number) else "is not a number"
            hint = " (is the comma a decimal mark?)" if "," in cell else ""
            cause = f"{cell!r} {what}{hint}" if cell else "the value is missing"
            return rows.error(row, cause + remedy, label)
    convention = table.known_angles.preset.convention
    return rows.error(row, convention.fault(table.angle_values(rows)[row]) + remedy)


def note_doubtful_unit(table: RecognisedTable, tally: Tally) -> None:
    """Give notice if the angles' range suggests that degrees and radians were mixed up."""
    largest = max((chunk.largest_angle for chunk in tally.chunks.values()), default=0)
    if not largest:
        return
    if table.known_angles.preset.convention.form.radians:
        cause = "are in degrees, not radians" if largest > 6 * np.pi else ""
    elif largest >= 1000:
        cause = "were turned from radians to degrees twice"
    else:
        is_large = sum(chunk.kept for chunk in tally.chunks.values()) >= _LARGE_TABLE
        cause = "are in radians, not degrees" if is_large and largest <= 2 * np.pi else ""
    if cause:
        table.notices.add(
            f"The largest angle in {table.name} is {largest:.6g}. The angles were taken as they "
            f"stand, but it is likely that they {cause}."
        )


def note_shifts_below_a_pixel(table: RecognisedTable, labels: Sequence[str]) -> None:
    """Give notice if shifts that are said to be pixels look like fractions of the box."""

    def largest(rows: Rows) -> float:
        shifts = np.abs([rows.numbers(label) for label in labels])
        return float(shifts.max(initial=0, where=np.isfinite(shifts)))

    most = max(table.block.map(largest), default=0)
    if 0 < most < 0.5:
        table.notices.add(
            f"With `--shift-box`, no shift in {table.name} is over {most:.2g} pixels. It is likely "
            "that they are fractions of the box already: if so, leave the option out."
        )
