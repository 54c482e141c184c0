"""Find words, line ends and runs of blanks in bytes, with a few passes of numpy over them."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

NEWLINE, BLANK = 10, 32
WINDOW = 16  # bytes that are looked at in one step; their marks fill a uint16


Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def windows(buffer: Bytes, size: int) -> NDArray[np.void]:
    """View the `size` bytes from each offset on as one item, which is copied in one move."""
    return np.ndarray(len(buffer) - size + 1, f"V{size}", buffer, 0, (1,))


def find_words(buffer: Bytes) -> tuple[Ints, Ints]:
    """Return where the blanks before each word start, and where it ends, in whole lines.

    To find the words' own starts would take as long again, and most jobs need only a few columns.
    """
    inside, is_edge = buffer > BLANK, np.ones(max(len(buffer), 1), bool)
    np.greater(inside[:-1], inside[1:], out=is_edge[1:])
    edges = np.flatnonzero(is_edge)
    return edges[:-1], edges[1:]


def find_word_starts(buffer: Bytes) -> Ints:
    """Return where every word starts."""
    inside = np.zeros(len(buffer) + 1, bool)  # with a blank before the first byte
    np.greater(buffer, BLANK, out=inside[1:])
    return np.flatnonzero(inside[1:] > inside[:-1])


def find_line_ends(buffer: Bytes) -> Ints:
    """Return the offset after each LF."""
    return _after_rare(buffer == NEWLINE)


def plain_line_ends(buffer: Bytes) -> Ints | None:
    """Do the same for plain text: ASCII with no control character but LF, and none of ``!"#$%&'``.

    Otherwise return None. One pass thus rules out tabs, CR, binary data, quotes and comments.
    """
    if (_is_unusual(buffer[:2048]) & (buffer[:2048] != NEWLINE)).any():
        return None
    ends = _after_rare(_is_unusual(buffer))
    return ends if (buffer.take(ends - 1) == NEWLINE).all() else None


def _is_unusual(characters: Bytes) -> Mask:
    # Flipping three bits puts the blank after those seven marks. What is not ASCII is negative.
    flipped = (characters ^ np.uint8(7)).view(np.int8)
    marks: Mask = np.less(flipped, BLANK + 7, out=flipped.view(bool))
    return marks


def _after_rare(marks: Mask) -> Ints:
    """Return the offset after each of a few marks among many, looking at eight at a time."""
    whole = len(marks) // 8 * 8
    eights = marks[:whole].view(np.uint64)
    groups = np.append(np.flatnonzero(eights != 0), len(eights))  # and those that are left over
    within = np.flatnonzero(np.append(eights.take(groups[:-1]).view(bool), marks[whole:]))
    ends: Ints = 8 * groups.take(within >> 3) + (within & 7) + 1
    return ends


def is_one_of(characters: Bytes, choices: bytes) -> Mask:
    """Mark the characters that are among `choices`."""
    table = np.zeros(256, bool)
    table[list(choices)] = True
    return table.take(characters)


def skip_blanks(
    buffer: Bytes, edges: Ints, limits: Ints | int, step: int = 1, spaces_only: bool = False
) -> Ints:
    """Move starts forward, or with a `step` of -1 ends back, over blanks as far as `limits`.

    Tabs, line ends and other control characters are blanks too, unless `spaces_only`.
    """
    is_filled = np.not_equal if spaces_only else np.greater
    inside, stop_at = (0, np.minimum) if step > 0 else (-1, np.maximum)

    def is_blank(places: Ints) -> Mask:
        marks: Mask = ~is_filled(buffer.take(places + inside, mode="clip"), BLANK)
        return marks

    # Unless a file is padded, it has one blank between its values, or none.
    if not (has_runs := is_blank(edges[:64] + step * is_blank(edges[:64])).any()):
        edges = edges + step * is_blank(edges)
    if has_runs or is_blank(edges).any():
        edges = _skip_runs(buffer, edges, limits, step, is_filled)
    moved: Ints = stop_at(edges, limits)
    return moved


def _skip_runs(
    buffer: Bytes, edges: Ints, limits: Ints | int, step: int, is_filled: np.ufunc
) -> Ints:
    """Move edges to the end of their runs of blanks, or else at least to their limits."""
    runs, is_open = _runs_in_window(buffer, edges, step, is_filled)
    edges, moving = edges + step * runs, np.flatnonzero(is_open)
    if not len(moving):
        return edges
    limits = np.broadcast_to(limits, edges.shape)
    for _ in range(8):
        if len(moving := moving[step * (limits[moving] - edges[moving]) > 0]) < 8:
            break
        runs, is_open = _runs_in_window(buffer, edges[moving], step, is_filled)
        edges[moving] += step * runs
        moving = moving[is_open]
    for row in moving:  # a rare long run, or one at an end of the buffer
        edge, limit = edges[row], limits[row]
        ahead = buffer[edge:limit] if step > 0 else buffer[limit : max(edge, 0)][::-1]
        edges[row] += step * _run_length(ahead, is_filled)
    return edges


def _runs_in_window(
    buffer: Bytes, edges: Ints, step: int, is_filled: np.ufunc
) -> tuple[Ints, Mask]:
    """Count the blanks in the window at each edge, and mark the runs that may go on."""
    if len(buffer) < WINDOW:
        return np.zeros_like(edges), np.ones(len(edges), bool)
    wanted = edges if step > 0 else edges - WINDOW
    starts = np.minimum(np.maximum(wanted, 0), len(buffer) - WINDOW)
    marks = is_filled(windows(buffer, WINDOW)[starts].view(np.uint8), BLANK)
    # Either way, the byte nearest to the edge becomes the lowest bit.
    if step > 0:
        bits = np.packbits(marks, bitorder="little").view("<u2")
    else:
        bits = np.packbits(marks, bitorder="big").view(">u2")
    fits = starts == wanted
    return (_trailing_zeros().take(bits) * fits).astype(np.int64), (bits == 0) | ~fits


def _run_length(ahead: Bytes, is_filled: np.ufunc) -> int:
    size = 64
    while not (marks := is_filled(ahead[:size], BLANK)).any() and size < len(ahead):
        size *= 8
    return int(np.append(marks, True).argmax())


@cache
def _trailing_zeros() -> Bytes:
    counts = np.zeros(1 << WINDOW, np.uint8)
    for zeros in range(1, WINDOW + 1):
        counts[:: 1 << zeros] = zeros
    return counts
