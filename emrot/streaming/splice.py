"""Copy a chunk of text with some fields replaced, and every other byte as it was.

The chunk is cut into segments, without copying. With two replacements, each row has six::

    gap | kept | replaced | kept | replaced | kept

The gap is what lies above the row, such as comments and empty lines. The new cells are numbered
after the segments, so that the output is a list of numbers, which Arrow gathers in one call.
Where no byte has to move, as in a file of fixed widths, the cells are written over the old ones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from emrot.streaming import columns
from emrot.streaming.columns import Ints, Mask, Text
from emrot.streaming.scanning import windows


class Replacement(NamedTuple):
    """New text for one span of each row. An empty span inserts, and an empty cell removes."""

    starts: Ints  # in the chunk's bytes, for each row that was read
    ends: Ints
    cells: Text  # for each row that is written
    unchanged: Mask | bool = False  # the written rows that keep their old text after all


def splice(
    data: memoryview, bounds: tuple[Ints, Ints], written: Ints, replacements: Sequence[Replacement]
) -> memoryview:
    """Return `data` with the replacements, which are given from left to right.

    `bounds` holds where each row starts and ends. `written` lists the rows to write in rising
    order, and may leave some out or repeat them.
    """
    is_whole = np.array_equal(written, np.arange(len(bounds[0])))
    if is_whole and all(map(_fills_its_spans, replacements)):
        return _overwritten(data, replacements)
    edges = [bounds[0]]
    for new in replacements:
        edges += [new.starts, new.ends]
    edges.append(bounds[1])
    cuts = np.concatenate([[0], np.stack(edges, axis=1).ravel(), [len(data)]])
    segments = columns.split_at(data, cuts)
    order = _order_in_rows(written * len(edges), replacements, len(segments))
    order = _with_gaps(order, written, cuts, len(edges))
    parts = pa.concat_arrays([segments, *(new.cells for new in replacements)])
    return columns.bytes_of(columns.take(parts, order))


def _fills_its_spans(new: Replacement) -> bool:
    """Tell whether all the spans and all the cells have one length, which is not 0."""
    spans, cells = new.ends - new.starts, columns.lengths(new.cells)
    return columns.are_even(spans) and bool((cells == spans).all())


def _overwritten(data: memoryview, replacements: Sequence[Replacement]) -> memoryview:
    result = np.frombuffer(data, np.uint8).copy()
    for starts, ends, cells, unchanged in replacements:
        places = windows(result, int(ends[0] - starts[0]))
        changed = np.logical_not(unchanged) if np.any(unchanged) else slice(None)
        new = np.frombuffer(columns.bytes_of(cells), places.dtype)
        places[starts[changed]] = new[changed]
    return result.data


def _order_in_rows(gaps: Ints, replacements: Sequence[Replacement], first_cell: int) -> Ints:
    """Return a line of segment and cell numbers for each written row, given its gap's number."""
    order = [gaps + 1]
    for number, new in enumerate(replacements):
        replaced = gaps + 2 + 2 * number
        cells = first_cell + number * len(gaps) + np.arange(len(gaps))
        order += [np.where(new.unchanged, replaced, cells), replaced + 1]
    return np.stack(order, axis=1)


def _with_gaps(order: Ints, written: Ints, cuts: Ints, per_row: int) -> Ints:
    """Put each gap back where it was, once, whichever rows are left out or repeated."""
    below_gap = np.flatnonzero(cuts[1::per_row] > cuts[:-1:per_row])
    places = np.searchsorted(written, below_gap) * order.shape[1]
    return np.insert(order.ravel(), places, below_gap * per_row)
