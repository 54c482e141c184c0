"""Lists of rotations as text, one to a line."""

import codecs
import re

import numpy as np

from emrot.errors import DataError, counted
from emrot.rotations import Convention, Floats
from emrot.typed import parse_numbers


def parse_rows(text: str | bytes, convention: Convention, one_line: bool = False) -> Floats:
    """Read ``(n, k)`` values, passing over ``#`` comments and a header of the values' names.

    With `one_line`, several rotations may follow each other. A matrix may always stand on three
    lines. A wrong line raises `DataError` with its number.
    """
    if isinstance(text, bytes):
        wide = text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = text.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    size, names = len(convention.names), [name.lower() for name in convention.names]
    expected = f"expected {size} values ({' '.join(convention.names)})"
    numbers: list[float] = []
    places: list[str] = []
    for number, line in enumerate([text] if one_line else text.splitlines(), 1):
        content = line.partition("#")[0]
        if not numbers and re.findall(r"\w+", content.lower()) == names:
            continue
        place = "The values" if one_line else f"Line {number}"
        try:
            row = parse_numbers(content)
        except DataError as error:
            raise DataError(f"{place}: {error}") from None
        if _has_decimal_commas(content):
            raise DataError(f"{place}: a comma may be a decimal mark here. Write 1.5, not 1,5.")
        fits = len(row) % size == 0 if one_line else len(row) in (0, size, 3 if size == 9 else 0)
        if not fits:
            raise DataError(f"{place}: {expected}, but got {len(row)}.")
        numbers += row
        places += [place] * len(row)
    if not numbers or len(numbers) % size:
        raise DataError(f"Got {counted(len(numbers), 'value')}, but {expected} for each rotation.")
    values = np.reshape(numbers, (-1, size))
    for index in np.flatnonzero(convention.faulty(values))[:1]:
        raise DataError(f"{places[index * size]}: {convention.fault(values[index])}.")
    return values


def format_rows(values: Floats, convention: Convention, decimals: int | None = None) -> list[str]:
    """Write ``(n, k)`` canonical values as lines of blank-separated numbers."""
    places = convention.decimals if decimals is None else (decimals,) * len(convention.names)
    template = " ".join(f"{{:.{count}f}}" for count in places)
    return [template.format(*row) for row in convention.rounded(values, places).tolist()]


def _has_decimal_commas(line: str) -> bool:
    """Tell ``1,5 2,5 3,5``, which would pass for two rotations, from ``1,2,3 4,5,6``."""
    words = re.split(r"[\s;]+", line.strip())
    return len(words) > 1 and any(re.fullmatch(r"[-+]?\d+,\d+", word) for word in words)
