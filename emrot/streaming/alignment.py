"""Keep the columns of a padded file aligned when their values change.

The blanks on a value's padded side belong to its column, all but the one that parts it from its
neighbour. Which side that is, if any, is judged once, from the table's first rows.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from emrot.streaming import columns
from emrot.streaming.columns import Ints, Mask, Text
from emrot.streaming.scanning import BLANK, Bytes, skip_blanks

ADDED_WIDTH = 12  # of a new column in a padded table: RELION's, and that of -0.123456789


class Alignment(Enum):
    """The side of its column that a value keeps to."""

    NONE = 0
    RIGHT = 1
    LEFT = 2


class Slots(NamedTuple):
    """For each row, the span that a new value replaces, and the width to which it is padded."""

    starts: Ints
    ends: Ints
    widths: Ints
    alignment: Alignment

    def fixed(self, rows: Mask, starts: Ints, ends: Ints, widths: Ints | int) -> "Slots":
        """Return these slots, but for some `rows` with the right-aligned fields of a format."""
        return Slots(
            np.where(rows, starts, self.starts),
            np.where(rows, ends, self.ends),
            np.where(rows, widths, self.widths),
            Alignment.RIGHT,
        )


def find_alignments(buffer: Bytes, starts: Ints, ends: Ints, row_starts: Ints) -> list[Alignment]:
    """Return each column's alignment, from the ``(rows, columns)`` spans of some sound rows."""
    left_edges = skip_blanks(buffer, starts.ravel(), 0, step=-1, spaces_only=True)
    right_edges = skip_blanks(buffer, ends.ravel(), len(buffer), spaces_only=True)
    before = starts - left_edges.reshape(starts.shape)
    after = right_edges.reshape(ends.shape) - ends
    lengths = ends - starts
    places = ends - row_starts[:, None]
    uneven = _outliers(lengths)

    def makes_up_for_lengths(gaps: Ints, sums: Ints) -> Mask:
        return (2 * _outliers(sums) < uneven) & (2 * _outliers(gaps) > uneven)

    right = makes_up_for_lengths(before, before + lengths) | makes_up_for_lengths(before, places)
    left = makes_up_for_lengths(after, lengths + after)
    # A column goes with the others if both fit, or if nearly all its values are equally long.
    either = (right & left) | (~right & ~left & (10 * uneven <= len(lengths)))
    if left.sum() > right.sum():
        left, right = left | either, right & ~either
    elif right.any():
        left, right = left & ~either, right | either
    else:  # only the blanks can tell
        least = before[:, 1:].min() if before.shape[1] > 1 else 1
        right = either & (_typical(before) > least) & (_outliers(places) == 0)
    left[:-1] &= ~right[1:]  # two columns cannot both have the blanks between them
    codes = np.select([right, left], [Alignment.RIGHT.value, Alignment.LEFT.value])
    return [Alignment(code) for code in codes.tolist()]


def _typical(values: Ints) -> Ints:
    middle: Ints = np.sort(values, axis=0)[len(values) // 2]
    return middle


def _outliers(values: Ints) -> Ints:
    """Count, for each column, the rows that differ from its median."""
    counts: Ints = (values != _typical(values)).sum(axis=0)
    return counts


def with_padding(
    buffer: Bytes, starts: Ints, ends: Ints, alignment: Alignment, follows_word: bool = False
) -> tuple[Ints, Ints]:
    """Widen fields by the blanks that are theirs. With `follows_word`, `buffer` begins mid-line."""
    if alignment is Alignment.RIGHT:
        edges = skip_blanks(buffer, starts, 0, step=-1, spaces_only=True)
        has_neighbour = (buffer.take(edges - 1) > BLANK) | (follows_word & (edges == 0))
        return np.minimum(edges + has_neighbour, starts), ends
    if alignment is Alignment.LEFT:
        edges = skip_blanks(buffer, ends, len(buffer), spaces_only=True)
        return starts, np.maximum(edges - (buffer.take(edges) > BLANK), ends)
    return starts, ends


def padded(cells: Text, widths: Ints | int, alignment: Alignment) -> Text:
    """Return cells with blanks on the side away from their `alignment`, up to their widths."""
    if alignment is Alignment.LEFT:
        return columns.join_cells(cells, columns.padding(cells, widths))
    return cells if alignment is Alignment.NONE else columns.right_aligned(cells, widths)
