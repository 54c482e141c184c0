"""The identities that may pair two tables' rows, the surest first."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from emrot.particles.pairing.listing import Listing, base_name, codes_of
from emrot.particles.pairing.places import shared_places
from emrot.particles.uids import are_made_up
from emrot.streaming import Floats, Ints, Text, columns

Keys = NDArray[Any]
_Images = tuple[Text, Floats]  # the stacks, and the index in them


class Trust(Enum):
    """How much an identity says by itself."""

    NAME = auto()  # it was given to the particle, and stays with it
    HINT = auto()  # it usually stays, but ordinary work can pass it to another particle
    ORDER = auto()  # it is only the order of the rows, at some time


@dataclass(frozen=True)
class Proposal:
    """Rows with equal keys are the same particle. `by` names the identity, for the summary."""

    by: str
    a: Keys
    b: Keys
    trust: Trust
    caveat: str = ""  # a notice to give if an order stands unproved


def names(a: Listing, b: Listing) -> Iterator[Proposal]:
    """Yield the identities that name a particle outright."""
    if a.name is not None and b.name is not None:
        yield Proposal("particle name", *_shared_codes(a.name, b.name), Trust.NAME)
    images, originals = [_images(a), _images(b)], [_originals(a), _originals(b)]
    if images[0] and images[1]:
        yield Proposal("image name", *_image_keys(images[0], images[1]), Trust.NAME)
    if a.uid is not None and b.uid is not None and not (are_made_up(a.uid) or are_made_up(b.uid)):
        yield Proposal("uid", a.uid, b.uid, Trust.NAME)
    for own, theirs in ((originals[0], images[1]), (images[0], originals[1]), originals):
        if own and theirs:
            yield Proposal("original image name", *_image_keys(own, theirs), Trust.NAME)


def hints(a: Listing, b: Listing) -> Iterator[Proposal]:
    """Yield the identities that are usually right, and then the particles' places."""
    own, theirs = _images(a), _images(b)
    # Extracting again keeps the stacks' base names, but numbers their images anew.
    if own and theirs and (keys := _image_keys_without_folder(own, theirs)):
        yield Proposal("image name without its folder", *keys, Trust.HINT)
    if a.id is not None and b.id is not None:
        yield _by_numbers("id", a.id, b.id)
    if a.uid is not None and b.uid is not None and (are_made_up(a.uid) or are_made_up(b.uid)):
        yield Proposal("uid", a.uid, b.uid, Trust.ORDER)
    index_a, index_b = _index_in_one_stack(a), _index_in_one_stack(b)
    if index_a is not None and index_b is not None:
        if own and theirs:  # both name their stack, and differently
            yield Proposal("position in the stack", index_a, index_b, Trust.ORDER)
        else:
            yield _by_numbers("position in the stack", index_a, index_b)
    if places := shared_places(a, b):
        yield Proposal(*places, Trust.HINT)


def orders(a: Listing, b: Listing) -> Iterator[Proposal]:
    """Yield the order of the rows, and the numbers that an export may have made of it."""

    def with_rows(by: str, own: Keys | None, theirs: Keys | None) -> Iterator[Proposal]:
        if (own is None) != (theirs is None):
            keys = [x.row + 1.0 if key is None else key for x, key in ((a, own), (b, theirs))]
            yield Proposal(by, keys[0], keys[1], Trust.ORDER)

    indices = _index_in_one_stack(a), _index_in_one_stack(b)
    if a.index is not None and b.index is not None:  # several stacks become one, in row order
        yield from with_rows("position in the stack", *indices)
    yield Proposal("row order", np.arange(len(a)), np.arange(len(b)), Trust.ORDER, _disorder(a, b))
    yield from with_rows("id as row number", a.id, b.id)
    if any(side.uid is not None and side.uid.max() < 2**32 for side in (a, b)):
        yield from with_rows("uid as row number", a.uid, b.uid)
    if a.index is None or b.index is None:
        yield from with_rows("position in the stack as row number", *indices)


def _by_numbers(by: str, a: Keys, b: Keys) -> Proposal:
    """Propose numbers. If both run from 1 to the count, they may be two exports' own numberings."""
    counted = all(keys.min() == 1 and keys.max() == len(keys) for keys in (a, b))
    return Proposal(by, a, b, Trust.ORDER if counted else Trust.HINT)


def _disorder(a: Listing, b: Listing) -> str:
    """Return a notice if one table's numbers suggest that it was sorted, or else nothing."""
    for numbered, other in ((a, b), (b, a)):
        if numbered.id is not None and other.id is None and (np.diff(numbered.id) < 0).any():
            return (
                f"The ids of {numbered.table.name} are out of order, and {other.table.name} has "
                "none. The rows are paired as they stand, which is wrong if one was sorted since."
            )
    return ""


def _images(side: Listing) -> _Images | None:
    return None if side.stack is None or side.index is None else (side.stack, side.index)


def _originals(side: Listing) -> _Images | None:
    stack, index = side.original_stack, side.original_index
    return None if stack is None or index is None else (stack, index)


def _index_in_one_stack(side: Listing) -> Floats | None:
    """Return the images' numbers, unless they count in several stacks."""
    return None if side.stack is not None and len(side.stack.dictionary) > 1 else side.index


def _image_keys(a: _Images, b: _Images, stacks: list[Text] | None = None) -> tuple[Keys, Keys]:
    """Make one number of each image's stack and index. `stacks` renames the two tables' stacks."""
    codes = _shared_codes(*(stacks or [a[0].dictionary, b[0].dictionary]))
    size = max(np.nanmax(a[1], initial=0), np.nanmax(b[1], initial=0)) + 1
    return codes[0][codes_of(a[0])] * size + a[1], codes[1][codes_of(b[0])] * size + b[1]


def _image_keys_without_folder(a: _Images, b: _Images) -> tuple[Keys, Keys] | None:
    short = [[base_name(path) for path in side[0].dictionary.to_pylist()] for side in (a, b)]
    if any(len(set(stacks)) < len(stacks) for stacks in short):  # only the folder tells them apart
        return None
    return _image_keys(a, b, [columns.texts(stacks) for stacks in short])


def _shared_codes(a: Text, b: Text) -> tuple[Ints, Ints]:
    codes = codes_of(pa.concat_arrays([a, b]).dictionary_encode()).astype(np.int64)
    return codes[: len(a)], codes[len(a) :]
