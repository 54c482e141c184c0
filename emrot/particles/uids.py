"""Make up cryoSPARC uids: the same on every run, and different for different particles."""

from collections.abc import Iterable
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emrot.streaming import Stored, columns

Uids = NDArray[np.uint64]

# The first byte of an export's uids. Pairing knows them by it, and does not take them for names.
_MARK, _MARK_SHIFT = np.uint64(0xE3), np.uint64(56)
_STEP = np.uint64(0x9E3779B97F4A7C15)  # between the states of SplitMix64


def hashed(parts: Iterable[Stored]) -> Uids:
    """Return 64 well-mixed bits for each row of some columns of numbers or text."""
    state: Any = np.uint64(0)
    for part in parts:
        state = _mixed(_bits(part) + state)
    return np.asarray(state)


def made_up_uids(parts: Iterable[Stored]) -> Uids:
    """Return uids for particles that have none, from the columns that tell them apart."""
    return hashed(parts) >> np.uint64(8) | _MARK << _MARK_SHIFT


def are_made_up(uids: Uids) -> bool:
    """Tell an export's uids, marked or just row numbers, from cryoSPARC's 64 random bits."""
    return bool(((uids < 2**32) | (uids >> _MARK_SHIFT == _MARK)).all())


def random_bits(places: NDArray[Any]) -> Uids:
    """Return the numbers at these places, from 0, in the sequence of SplitMix64."""
    return _mixed(places.astype(np.uint64) * _STEP)


def _bits(column: Stored) -> Uids:
    if not isinstance(column, np.ndarray):
        words, places = columns.distinct(column)
        digests = b"".join(blake2b(word.encode(), digest_size=8).digest() for word in words)
        return np.frombuffer(digests, "<u8").take(places)
    if column.dtype.kind == "f":
        return (column.astype(np.float64) + 0.0).view(np.uint64)  # adding 0 turns -0 into 0
    return column.astype(np.uint64)


def _mixed(bits: Uids) -> Uids:
    """Scramble numbers one to one, with the constants of the generator SplitMix64."""
    bits = bits + _STEP
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return bits ^ bits >> np.uint64(31)
