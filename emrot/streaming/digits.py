"""Read and print whole columns of plain decimals, such as ``-12.345``, by integer arithmetic.

Reading takes about half the time of finding the words, gathering them and casting them with Arrow.
Printing takes a third of Arrow's, whose decimal type also writes 0E-8 for zero.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emrot.streaming.scanning import BLANK, WINDOW, Bytes, Ints, Mask, windows

Floats = NDArray[np.float64]
Bits = NDArray[np.uint16]  # a bit for each character of a window; the lowest is the last one's


class Decimals(NamedTuple):
    """The fields of a column, read as plain decimals. The rest holds only where `is_plain`."""

    is_plain: Mask
    values: Floats
    characters: Bits
    point: Bits
    leading_zero: Bits  # before another digit, as in 007


class Printed(NamedTuple):
    """A row of characters for each number, in which it ends at the column `end`."""

    characters: Bytes
    end: int
    lengths: Ints  # without the blanks before it


def read_decimals(buffer: Bytes, starts: Ints, ends: Ints) -> Decimals:
    """Read the fields that are up to 15 characters of a plain decimal, after any blanks.

    Only the last 16 bytes of a field are looked at. With so few digits a double holds them all,
    and one division rounds as a full parser does.
    """
    if not len(ends) or ends.min() < WINDOW:
        buffer = np.concatenate([np.full(WINDOW, BLANK, np.uint8), buffer])
        starts, ends = starts + WINDOW, ends + WINDOW
    text = windows(buffer, WINDOW)[ends - WINDOW].view(np.uint8)
    field = ((1 << np.minimum(ends - starts, WINDOW)) - 1).astype(np.uint16)
    word = _bits(text > BLANK) & field
    point, minus = _bits(text == ord(".")) & word, _bits(text == ord("-")) & word
    text -= ord("0")
    digits, zeros = _bits(text <= 9) & word, _bits(text == 0)
    is_plain = (word & (word + 1) | word >> 15 | point & (point - 1) | minus & word >> 1) == 0
    is_plain &= (digits | point | minus == word) & (digits != 0)
    first = ((word ^ minus) + 1) >> 1

    text *= np.unpackbits(digits.astype(">u2").view(np.uint8))
    values = _as_whole_numbers(text)
    if point.any():  # it has been read as a 0 among the digits
        scale = _scales().take(point)
        values -= np.floor(values / (10 * scale)) * (9 * scale) * (point != 0)
        values /= scale
    if minus.any():
        values *= 1 - 2 * (minus != 0).view(np.int8)
    return Decimals(is_plain, values, word, point, first & zeros & digits << 1)


def _bits(marks: Mask) -> Bits:
    return np.packbits(marks).view(">u2").astype(np.uint16)


def _as_whole_numbers(digits: Bytes) -> Floats:
    """Turn each 16 digits into a number, by joining neighbours in pairs, fours and eights."""
    for size in (1, 2, 4):
        lanes = digits.view(f"<u{2 * size}")
        lanes *= lanes.dtype.type(1 + (10**size << 8 * size))
        lanes >>= lanes.dtype.type(8 * size)
    halves = digits.view("<i8")
    return np.asarray(halves[::2] * 10**8 + halves[1::2], np.float64)


@cache
def _scales() -> Floats:
    """Return, for the bit of a point, 10 to the power of the decimals after it."""
    scales = np.ones(1 << WINDOW)
    scales[1 << np.arange(WINDOW)] = [10**decimals for decimals in range(WINDOW)]
    return scales


def print_decimals(values: Floats, decimals: int, width: int) -> Printed:
    """Print numbers of at most 15 digits, and never ``-0``, with blanks enough for `width`."""
    scaled = np.rint(np.abs(values) * 10**decimals).astype(np.int64)
    whole = scaled // 10**decimals
    most_digits, tail = len(str(whole.max(initial=0))), decimals + (decimals > 0)
    lengths = np.full(len(values), 1 + tail, np.uint8)
    for power in range(1, most_digits):
        lengths += whole >= 10**power

    # The characters are written four at a time: the padding, the sign and the whole part; and then
    # the point and the fraction, which are one number with a 0 for the point.
    left, right = -(-max(most_digits + 1, width - tail) // 4), -(-tail // 4)
    groups = np.empty((len(values), left + right), np.uint32)
    _write_whole(groups[:, :left], whole, most_digits)
    _write_digits(groups[:, left:], (scaled - whole * 10**decimals) * 10 ** (4 * right - tail))
    characters = groups.view(np.uint8)
    if decimals:
        characters[:, 4 * left] = ord(".")
    negative = (values < 0) & (scaled > 0)
    lengths += negative
    signed = np.flatnonzero(negative)
    end = 4 * left + tail
    characters.ravel()[signed * characters.shape[1] + end - lengths.take(signed)] = ord("-")
    return Printed(characters, end, lengths.astype(np.int64))


def _write_digits(groups: NDArray[np.uint32], numbers: Ints) -> None:
    """Fill each row of `groups` with a number, after as many zeros as it takes."""
    for position in range(groups.shape[1] - 1, 0, -1):
        higher = numbers // 10_000
        groups[:, position] = _four_digits(4).take(numbers - higher * 10_000)
        numbers = higher
    groups[:, :1] = _four_digits(4).take(numbers)[:, None]


def _write_whole(groups: NDArray[np.uint32], numbers: Ints, most_digits: int) -> None:
    """Fill each row of `groups` with a number, after as many blanks as it takes."""
    first, last = groups.shape[1] + -most_digits // 4, groups.shape[1] - 1
    for position in range(first):
        groups[:, position] = _four_digits(0)[0]
    for position in range(last, first, -1):
        higher = numbers // 10_000
        four = numbers - higher * 10_000
        leading = _four_digits(int(position == last)).take(four)
        groups[:, position] = np.where(higher, _four_digits(4).take(four), leading)
        numbers = higher
    groups[:, first] = _four_digits(int(first == last)).take(numbers)


@cache
def _four_digits(least: int) -> NDArray[np.uint32]:
    """Return 0 to 9999 as four characters each: `least` digits or more, after blanks."""
    characters = np.indices((10,) * 4, np.uint8).reshape(4, -1).T.copy() + np.uint8(ord("0"))
    for place in range(4 - least):
        characters[: 10 ** (3 - place), place] = BLANK
    return characters.view(np.uint32).ravel()
