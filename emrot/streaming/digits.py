"""Read and print whole columns of plain decimals, such as ``-12.345``, by integer arithmetic.

Reading takes about half the time of finding the words, gathering them and casting them with Arrow.
Printing takes a third of Arrow's, whose decimal type also writes 0E-8 for zero.
"""

import math
import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emrot.streaming.scanning import BLANK, Bytes, Ints, Mask, windows

Floats = NDArray[np.float64]
Bits = NDArray[np.uint16]  # a bit for each character of a window; the lowest is the last one's

WINDOW = 16  # bytes of a field that are looked at; their marks fill a uint16
# What a field is. One that is `NOT_PLAIN` has no other trait, and no value.
NOT_PLAIN, HAS_POINT, HAS_LEADING_ZERO = 1, 2, 4
_TINY = re.compile(rb" *-?[0-9]\.[0-9]+e-[0-9]+")
_FEW = 100  # fields of a column that are worth reading one by one
_BLOCK = 32_768  # fields at a time: their windows and marks stay in the processor's cache


class Decimals(NamedTuple):
    """A column's fields as numbers, and for each the sum of its traits."""

    values: Floats
    traits: Bytes


class Printed(NamedTuple):
    """A row of characters for each number, in which it ends at the column `end`."""

    characters: Bytes
    end: int
    lengths: Ints  # without the blanks before it


def read_decimals(
    buffer: Bytes, starts: Sequence[Ints] | None, ends: Sequence[Ints]
) -> list[Decimals]:
    """Read several columns of a chunk, given the spans of each one's fields.

    A plain field has up to 15 characters after any blanks. A double holds so many digits, and one
    division then rounds as a full parser does. Only the last 16 bytes of a field are looked at, and
    with no `starts` only the last word of those.
    """
    if not ends:
        return []
    shape = len(ends), len(ends[0])
    step = max(_BLOCK // len(ends), 1)
    values, traits = np.empty(shape), np.empty(shape, np.uint8)
    for first in range(0, shape[1], step):
        rows = slice(first, first + step)
        lasts = np.concatenate([column[rows] for column in ends])
        sizes = None if starts is None else lasts - np.concatenate([x[rows] for x in starts])
        found = _read_windows(_windows_before(buffer, lasts), sizes)
        values[:, rows] = found.values.reshape(shape[0], -1)
        traits[:, rows] = found.traits.reshape(shape[0], -1)
    return list(map(Decimals, values, traits))


def read_few_exponents(data: bytes, starts: Ints, ends: Ints, column: Decimals) -> None:
    """Fill in a column's few tiny numbers, which RELION writes with an exponent."""
    rows = np.flatnonzero(column.traits == NOT_PLAIN)
    if len(rows) <= _FEW:
        for row in rows.tolist():
            field = data[starts[row] : ends[row]]
            if _TINY.fullmatch(field):
                column.values[row] = float(field)
                column.traits[row] = HAS_POINT


def _windows_before(buffer: Bytes, ends: Ints) -> Bytes:
    if ends.min() >= WINDOW:
        return windows(buffer, WINDOW)[ends - WINDOW].view(np.uint8)
    after_blanks = np.concatenate([np.full(WINDOW, BLANK, np.uint8), buffer[: ends.max()]])
    return windows(after_blanks, WINDOW)[ends].view(np.uint8)


def _read_windows(text: Bytes, sizes: Ints | None) -> Decimals:
    """Read the field at the end of each window, using up `text`."""
    word = _bits(text > BLANK)
    if sizes is None:
        word &= ~(word + 1)
    else:
        word &= ((1 << np.minimum(sizes, WINDOW)) - 1).astype(np.uint16)
    point, minus = _bits(text == ord(".")) & word, _bits(text == ord("-")) & word
    text -= ord("0")
    digits, zeros = _bits(text <= 9) & word, _bits(text == 0)
    # One run of under 16 characters, with one point at most, and any minus first.
    is_plain = (word & (word + 1) | word >> 15 | point & (point - 1) | minus & word >> 1) == 0
    is_plain &= (digits | point | minus == word) & (digits != 0)
    first = ((word ^ minus) + 1) >> 1
    has_point = point != 0
    # Here and below, masks are multiplied as 0 and 1, because np.where is several times slower.
    traits = has_point.view(np.uint8) * np.uint8(HAS_POINT)
    traits += (first & zeros & digits << 1 != 0).view(np.uint8) * np.uint8(HAS_LEADING_ZERO)

    text *= np.unpackbits(digits.astype(">u2").view(np.uint8))
    values = _as_whole_numbers(text)
    scale = _scales().take(point)
    # The point has been read as a 0, which makes the digits before it ten times too much.
    excess = np.floor(values / (10 * scale))
    excess *= scale
    excess *= has_point.view(np.uint8) * np.uint8(9)
    values -= excess
    values /= scale
    values *= 1 - 2 * (minus != 0).view(np.int8)
    return Decimals(values, traits * is_plain + ~is_plain)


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
    most_digits = len(str(whole.max(initial=0)))
    tail = decimals + 1 if decimals else 0  # the point and the fraction
    lengths = np.full(len(values), 1 + tail, np.uint8)
    for power in range(1, most_digits):
        lengths += whole >= 10**power

    # The characters are written four at a time: the padding, the sign and the whole part; and then
    # the point and the fraction, which are one number with a 1 for the point.
    left = math.ceil(max(most_digits + 1, width - tail) / 4)
    right = math.ceil(tail / 4)
    groups = np.empty((len(values), left + right), np.uint32)
    characters = groups.view(np.uint8)
    _write_digits(groups[:, :left], whole, most_digits)
    if decimals:
        fraction = scaled - (whole - 1) * 10**decimals
        _write_digits(groups[:, left:], fraction * 10 ** (4 * right - tail), 4 * right)
        characters[:, 4 * left] = ord(".")
    negative = (values < 0) & (scaled > 0)
    lengths += negative
    signed = np.flatnonzero(negative)
    end = 4 * left + tail
    characters.ravel()[signed * characters.shape[1] + end - lengths.take(signed)] = ord("-")
    return Printed(characters, end, lengths.astype(np.int64))


def _write_digits(groups: NDArray[np.uint32], numbers: Ints, most_digits: int) -> None:
    """Fill each row of `groups` with a number, after as many blanks as it takes."""
    first = groups.shape[1] - math.ceil(most_digits / 4)
    groups[:, :first] = _four_digits(0)[0]
    least = 1  # a lone 0 is printed only in the last group
    for position in range(groups.shape[1] - 1, first, -1):
        higher = numbers // 10_000
        four = numbers - higher * 10_000
        groups[:, position] = _four_digits(4).take(four)
        leading = np.flatnonzero(higher == 0)
        groups[leading, position] = _four_digits(least).take(four[leading])
        numbers = higher
        least = 0
    groups[:, first] = _four_digits(least).take(numbers)


@cache
def _four_digits(least: int) -> NDArray[np.uint32]:
    """Return 0 to 9999 as four characters each: `least` digits or more, after blanks."""
    characters = np.indices((10,) * 4, np.uint8).reshape(4, -1).T.copy() + np.uint8(ord("0"))
    for place in range(4 - least):
        characters[: 10 ** (3 - place), place] = BLANK
    return characters.view(np.uint32).ravel()
