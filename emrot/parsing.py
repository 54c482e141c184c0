"""Numbers and labels as people type and paste them."""

import codecs
import math
import re

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emrot.errors import DataError, UsageError

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?")
# Minus signs from word processors, and Fortran's exponent letter.
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "d": "e"})
_PUNCTUATION = re.compile(r"[\s,;|()\[\]{}]+")


def decode_text(data: bytes) -> str:
    """Decode a small file, however an editor saved it."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def parse_number(text: str) -> float:
    """Read one number, allowing a Unicode minus, a ``D`` exponent and ``°``; else NaN."""
    word = text.strip().rstrip("°º").rstrip().lower().translate(_SPELLINGS)
    return float(word) if len(word) < 400 and _NUMBER.fullmatch(word) else math.nan


def split_words(text: str) -> list[str]:
    """Split text at blanks, commas, semicolons and brackets."""
    return [word for word in _PUNCTUATION.split(text.lstrip("\ufeff")) if word]


def parse_numbers(text: str) -> list[float]:
    """Read finite numbers separated by blanks, commas, semicolons or brackets."""
    numbers = []
    for word in split_words(text):
        numbers.append(parse_number(word))
        if not math.isfinite(numbers[-1]):
            raise DataError(f"{word[:40]!r} is not a number.")
    return numbers


def normalise_label(label: str) -> str:
    """Return the form in which labels are compared: ``_rlnAngleRot #1`` is ``rlnanglerot``."""
    return re.sub(r"^_|(?<!\s)\s+#\d+$", "", label.strip()).lower()


def vector_name(label: str) -> str:
    """Return the ``pose`` of ``pose[0]``, and any other label as it is."""
    return re.sub(r"\[[\d,]+\]$", "", label)


def vector(given: str | ArrayLike, size: int, what: str) -> NDArray[np.float64]:
    """Return an argument of `size` finite numbers, given as text or as an array."""
    try:
        numbers = np.array(parse_numbers(given) if isinstance(given, str) else given, float)
    except (TypeError, ValueError) as error:
        raise UsageError(f"{what} takes {size} numbers: {error}") from None
    if numbers.size != size or not np.isfinite(numbers).all():
        raise UsageError(f"{what} takes {size} finite numbers, but got {given!r}.")
    return numbers.ravel()
