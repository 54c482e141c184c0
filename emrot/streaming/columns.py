"""Columns of numbers and text, and the conversions between the two.

Text is an Arrow array. The helpers that the usual path needs build their arrays from buffers,
because pyarrow's own constructors import pandas, which takes longer than converting a large file.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from emrot.parsing import parse_number
from emrot.streaming import compute as pc
from emrot.streaming.digits import Floats as Floats
from emrot.streaming.digits import print_decimals
from emrot.streaming.scanning import Ints as Ints
from emrot.streaming.scanning import Mask as Mask
from emrot.streaming.scanning import windows

Text: TypeAlias = Any  # pa.LargeStringArray; pyarrow has no type stubs


@dataclass(frozen=True)
class Computed:
    """Numbers that emrot worked out, to be written with `decimals` decimals, or else in full.

    Blanks go before those that are narrower than their `widths`. In an edit, NaN means that the
    old cell stays.
    """

    values: Floats
    decimals: int | None
    widths: Ints | int = 0

    def __len__(self) -> int:
        return len(self.values)


Stored: TypeAlias = NDArray[Any] | Text
Column: TypeAlias = Computed | Stored
Columns = dict[str, Column]

REAL = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"  # a number, as programs write one
_NAME = r"[/@_a-cf-hj-zA-CF-Z]"  # no spelling of a number has these, so such cells need no look
_COMPLEX = re.compile(r"(.*[\d.])([-+][\d.]+(?:e[-+]?\d+)?)i")
_WIDEST_NUMBER = 40  # characters, with padding; wider fields are padded one by one


def split_at(data: Any, cuts: NDArray[Any]) -> Text:
    """View the bytes between successive `cuts` as text, without copying them."""
    offsets = pa.py_buffer(np.ascontiguousarray(cuts, np.int64).ravel())
    buffers = [None, offsets, pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_string(), cuts.size - 1, buffers)


def take(text: Text, index: NDArray[Any]) -> Text:
    """Return the cells of a text column at the positions `index`."""
    return text.take(_to_arrow(np.ascontiguousarray(index, np.int64)))


def _to_arrow(numbers: NDArray[Any]) -> Any:
    kind = pa.from_numpy_dtype(numbers.dtype)
    return pa.Array.from_buffers(kind, len(numbers), [None, pa.py_buffer(numbers)])


def pick(column: Stored, index: NDArray[Any]) -> Stored:
    """Return the cells of any stored column at the positions `index`."""
    return column[index] if isinstance(column, np.ndarray) else take(column, index)


def concatenate(parts: Sequence[Stored]) -> Stored:
    """Join the chunks of a column."""
    return np.concatenate(parts) if isinstance(parts[0], np.ndarray) else pa.concat_arrays(parts)


def distinct(text: Text) -> tuple[list[str], Ints]:
    """Return the different cells as they first appear, and each row's place among them."""
    coded = text.dictionary_encode()
    return coded.dictionary.to_pylist(), array_of(coded.indices, np.int32)


def has_repeats(values: NDArray[Any]) -> bool:
    """Tell whether a number occurs twice."""
    ordered = np.sort(values)
    return bool((ordered[1:] == ordered[:-1]).any())


def repeated(word: str, count: int) -> Text:
    """Return a column with `word` in each of `count` rows."""
    return of_one_length(np.frombuffer(word.encode(errors="replace") * count, np.uint8), count)


def slices(data: Any, starts: NDArray[Any], ends: NDArray[Any]) -> Text:
    """Gather ``data[start:end]`` for rising spans that do not overlap."""
    cuts = np.zeros(2 * len(starts) + 1, np.int64)
    cuts[1::2], cuts[2::2] = starts, ends
    return take(split_at(data, cuts), np.arange(1, 2 * len(starts), 2))


def texts(words: Sequence[str]) -> Text:
    """Return Python strings as a column."""
    encoded = [word.encode(errors="replace") for word in words]
    return split_at(b"".join(encoded), np.cumsum([0, *map(len, encoded)]))


def constant(word: str) -> Any:
    """Return an Arrow scalar to combine with text."""
    return texts([word])[0]


def offsets_of(text: Text) -> Ints:
    """Return where each cell starts in the column's buffer, and where the last one ends."""
    return np.frombuffer(text.buffers()[1], np.int64, len(text) + 1, 8 * text.offset)


def bytes_of(text: Text) -> memoryview:
    """Return all the cells, run together."""
    if not len(text):
        return memoryview(b"")
    offsets = offsets_of(text)
    return memoryview(text.buffers()[2] or b"").cast("B")[offsets[0] : offsets[-1]]


def array_of(array: Any, dtype: Any) -> NDArray[Any]:
    """View an Arrow array of numbers, with no nulls, as numpy's."""
    if not len(array):
        return np.zeros(0, dtype)
    size = np.dtype(dtype).itemsize
    return np.frombuffer(array.buffers()[1], dtype, len(array), size * array.offset)


def matches(text: Text, pattern: str) -> Mask:
    """Mark the cells in which the regular expression `pattern` is found."""
    return array_of(pc.match_substring_regex(text, pattern).cast(pa.uint8()), np.bool_)


def with_cells(text: Text, rows: NDArray[Any], words: Text) -> Text:
    """Return `text` with the cells at `rows` replaced by `words`."""
    if not len(rows):
        return text
    index = np.arange(len(text))
    index[rows] = len(text) + np.arange(len(rows))
    return take(pa.concat_arrays([text, words]), index)


def join_cells(*parts: Text | str, separator: str = "") -> Text:
    """Join columns row by row. A string stands for a column that has it in every row."""
    cells = (constant(part) if isinstance(part, str) else part for part in parts)
    return pc.binary_join_element_wise(*cells, constant(separator))


def of_one_length(data: NDArray[Any], count: int) -> Text:
    """View an array's bytes as `count` cells of equal length."""
    return split_at(data.view(np.uint8), np.arange(count + 1) * (data.nbytes // max(count, 1)))


def lengths(text: Text) -> Ints:
    """Return the length of each cell in bytes."""
    return np.diff(offsets_of(text))


def are_even(sizes: Ints) -> bool:
    """Tell whether there are lengths, and all are the same one, which is not 0."""
    return bool(len(sizes) and sizes[0] and (sizes == sizes[0]).all())


def padding(text: Text, widths: Ints | int) -> Text:
    """Return the blanks that each cell lacks of its width."""
    cuts = np.concatenate([[0], np.maximum(widths - lengths(text), 0).cumsum()])
    return split_at(b" " * cuts[-1], cuts)


def right_aligned(text: Text, widths: Ints | int) -> Text:
    """Put blanks before each cell, up to that cell's own width."""
    return join_cells(padding(text, widths), text) if np.any(widths) else text


def is_numeric(column: Column) -> bool:
    """Tell whether every cell is a number, and so needs no quoting in any format."""
    if isinstance(column, np.ndarray):
        return column.dtype.kind in "iuf"
    return isinstance(column, Computed) or _cast(column, pa.float64()) is not None


def as_numbers(column: Column) -> Floats:
    """Return a column as doubles, with NaN for a cell that is no number."""
    if isinstance(column, Computed):
        return column.values
    if isinstance(column, np.ndarray):
        if column.dtype.kind in "biuf":
            with np.errstate(invalid="ignore", over="ignore"):  # stray bits in a binary file
                return column.astype(np.float64, copy=False)
        column = as_text(column)
    if (numbers := _cast(column, pa.float64())) is not None:
        return array_of(numbers, np.float64)
    plain = matches(column, f"^{REAL}$")
    values = np.full(len(column), np.nan)
    values[plain] = array_of(take(column, np.flatnonzero(plain)).cast(pa.float64()), np.float64)
    others = np.flatnonzero(~plain)
    others = others[~matches(take(column, others), _NAME)]
    values[others] = [_parse_cell(cell) for cell in take(column, others).to_pylist()]
    return values


def as_text(column: Column) -> Text:
    """Return a column as text. Numbers that were not computed keep every digit."""
    if isinstance(column, Computed):
        if column.decimals is not None:
            return format_decimals(column.values, column.decimals, column.widths)
        return right_aligned(as_text(column.values), column.widths)
    if not isinstance(column, np.ndarray):
        return column
    if column.dtype.kind in "iu" or (column.dtype.kind == "f" and column.dtype.itemsize in (4, 8)):
        return _numbers_in_full(column)
    if column.dtype.kind == "S":
        return _decoded(column)
    return texts([str(cell) for cell in column])


def _numbers_in_full(column: NDArray[Any]) -> Text:
    is_integer = column.dtype.kind != "f"
    if is_integer and column.min(initial=0) > -1e15 and column.max(initial=0) < 1e15:
        return format_decimals(column.astype(np.float64), 0)
    native = np.ascontiguousarray(column, column.dtype.newbyteorder("="))
    text = _to_arrow(native).cast(pa.large_string())
    if is_integer:
        return text
    # Whole numbers keep a point, and so their type when they are read again.
    whole = np.flatnonzero(matches(text, r"^-?[0-9]+$"))
    return with_cells(text, whole, join_cells(take(text, whole), ".0"))


def _decoded(column: NDArray[np.bytes_]) -> Text:
    """Return fields of bytes as text, each up to its first zero."""
    size = column.dtype.itemsize
    data = np.ascontiguousarray(column).view(np.uint8)
    is_zero = np.ones((len(column), size + 1), bool)
    np.equal(data.reshape(-1, size), 0, out=is_zero[:, :-1])
    starts = np.arange(len(column)) * size
    text = slices(data, starts, starts + is_zero.argmax(axis=1))
    return text if is_utf8(text) else texts([cell.decode("latin-1") for cell in column])


def is_utf8(text: Text) -> bool:
    """Tell whether cells that were cut from bytes are valid text."""
    try:
        if np.frombuffer(bytes_of(text), np.uint8).max(initial=0) > 127:
            text.validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def with_flags_as_numbers(column: Column) -> Column:
    """Return true and false as 1 and 0, and any other column as it is."""
    is_flag = isinstance(column, np.ndarray) and column.dtype.kind == "b"
    return np.asarray(column, np.uint8) if is_flag else column


def as_typed(chunks: Sequence[Text]) -> NDArray[Any] | None:
    """Return the chunks of a column as integers or doubles, if that loses nothing."""
    for dtype in (np.int64, np.uint64, np.float64):
        parts = []
        for text in chunks:
            if (cast := _cast(text, pa.from_numpy_dtype(dtype))) is None:
                break
            parts.append(array_of(cast, dtype))
            if not _is_faithful(text, parts[-1]):
                return None
        else:
            return np.concatenate(parts)
    return None


def _is_faithful(text: Text, numbers: NDArray[Any]) -> bool:
    """Tell whether numbers lose nothing: 007 and 0x1f are names, and a double may round digits."""
    if not len(text):
        return True
    offsets = offsets_of(text)
    data = np.frombuffer(text.buffers()[2], np.uint8)
    first = offsets[:-1] + (data[offsets[:-1]] == ord("-"))
    after_zero = data[first[(data[first] == ord("0")) & (first + 1 < offsets[1:])] + 1]
    if ((after_zero != ord(".")) & (after_zero | 32 != ord("e"))).any():
        return False
    if numbers.dtype.kind != "f" or not (huge := np.abs(numbers) >= 2.0**53).any():
        return True
    cells = take(text, np.flatnonzero(huge))
    overflows = np.isinf(numbers).sum() > matches(cells, "(?i)inf").sum()
    return not overflows and not matches(cells, r"^[-+]?[0-9]+$").any()


def format_decimals(values: Floats, decimals: int, widths: Ints | int = 0) -> Text:
    """Write numbers as ``%*.6f`` would, but never as ``-0``."""
    widest = int(np.max(widths, initial=0))
    if widest > _WIDEST_NUMBER:
        return right_aligned(format_decimals(values, decimals), widths)
    low, high = (values.min(), values.max()) if len(values) else (np.nan, np.nan)
    if low == high and len(values) > 1 and np.min(widths) == widest:
        return repeated(format_decimals(values[:1], decimals, widest)[0].as_py(), len(values))
    if not max(high, -low) < 2.0**50 / 10**decimals:
        cells = [f"{round(value, decimals) + 0.0:.{decimals}f}" for value in values.tolist()]
        return right_aligned(texts(cells), widths)
    characters, end, lengths = print_decimals(values, decimals, widest)
    lengths = np.maximum(lengths, widths)
    step = characters.shape[1]
    size = int(lengths.max())
    if lengths.min() == size:
        printed = windows(characters.ravel(), size)[end - size :: step]
        return of_one_length(printed.copy(), len(values))
    ends = np.arange(end, end + characters.size, step)
    return slices(characters.ravel(), ends - lengths, ends)


def _cast(text: Text, kind: Any) -> Any:
    """Return text as another Arrow type, or None if any cell is not of that type."""
    try:
        text[:16].cast(kind)  # Arrow does not stop at the first failure, and each one is slow
        return text.cast(kind)
    except pa.ArrowInvalid:
        return None


def _parse_cell(cell: str) -> float:
    # Dynamo writes round-off as an imaginary part: 0+1.2074e-06i.
    if len(cell) < 100 and (parts := _COMPLEX.fullmatch(cell)):
        return parse_number(parts[1]) if abs(parse_number(parts[2])) < 1e-3 else math.nan
    return parse_number(cell)
