"""Find words, line ends and runs of blanks in bytes, with a few passes of numpy over them."""

import numpy as np
from numpy.typing import NDArray

NEWLINE, BLANK = 10, 32
_USUAL_RUN = 128  # blanks; longer runs are measured one by one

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
    inside = buffer > BLANK
    is_edge = np.ones(max(len(buffer), 1), bool)
    np.greater(inside[:-1], inside[1:], out=is_edge[1:])
    edges = np.flatnonzero(is_edge)
    return edges[:-1], edges[1:]


def find_line_ends(buffer: Bytes) -> Ints:
    """Return the offset after each LF."""
    return _after_rare(buffer == NEWLINE)


def plain_line_ends(buffer: Bytes) -> Ints | None:
    """Return the offset after each LF if the text is plain, and otherwise None.

    Plain text is ASCII with no control character but LF, and none of ``!"#$%&'``. One pass thus
    rules out tabs, CR, binary data, quotes and comments.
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
    edges = edges.copy()
    for _ in range(_USUAL_RUN):
        ahead = buffer.take(edges if step > 0 else edges - 1, mode="clip")
        moving = ~is_filled(ahead, BLANK) & (edges != limits)
        if np.count_nonzero(moving) < 8:  # so few are quicker one by one
            break
        edges += np.where(moving, step, 0)
    limits = np.broadcast_to(limits, edges.shape)
    for row in np.flatnonzero(moving):
        edge, limit = edges[row], limits[row]
        ahead = buffer[edge:limit] if step > 0 else buffer[limit:edge][::-1]
        edges[row] += step * _run_length(ahead, is_filled)
    return edges


def _run_length(ahead: Bytes, is_filled: np.ufunc) -> int:
    """Count the blanks with which `ahead` begins, without a look at all that follows them."""
    size = 64
    while size < len(ahead) and not is_filled(ahead[:size], BLANK).any():
        size *= 8
    return int(np.append(is_filled(ahead[:size], BLANK), True).argmax())
