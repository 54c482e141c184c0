"""Pair rows with equal keys. Where a key repeats, as for symmetry mates, the poses decide."""

from collections.abc import Iterator

import numpy as np

from emrot.particles.pairing.listing import Listing, Pairs
from emrot.particles.pairing.proposals import Keys
from emrot.streaming import Floats, Ints, Mask

_MARGIN = 3  # a mate must be this many times nearer than the next
_AT_ONCE = 1 << 20  # distances between mates


def join(a: Keys, b: Keys) -> Pairs:
    """Pair each row of `a` with a row of `b` that has its key."""
    if np.array_equal(a, b):
        return in_order(len(a))
    order_a, order_b = np.argsort(a), np.argsort(b)
    sorted_a, sorted_b = a[order_a], b[order_b]  # searching is much faster for sorted keys
    place = np.minimum(np.searchsorted(sorted_b, sorted_a), len(b) - 1)
    partner = np.empty(len(a), np.int64)
    partner[order_a] = np.where(sorted_b[place] == sorted_a, order_b[place], -1)
    return _pairs(partner)


def join_mates(a: Listing, b: Listing, keys_a: Keys, keys_b: Keys) -> tuple[Pairs, str, Ints]:
    """Pair each row with the one of its key whose pose is clearly the nearest.

    Return the pairs, how they were found, and the rows of A that stay in doubt.

    Tables that list the same keys in the same order keep that order, unless the poses show
    that the mates were shuffled.
    """
    shorter = min(len(a), len(b))
    comparable = len(a) == len(b) or not (a.complete and b.complete)
    in_step = comparable and np.array_equal(keys_a[:shorter], keys_b[:shorter])
    partner = np.full(len(a), -1)
    doubtful = np.zeros(len(a), bool)
    steps: set[bytes] = set()
    exact = True
    for own, theirs in _groups(keys_a, keys_b):
        if own.shape[1] == theirs.shape[1] == 1:
            partner[own] = theirs
        elif a.poses is None or b.poses is None or own[0].size * theirs[0].size > _AT_ONCE:
            doubtful[own[:, : theirs.shape[1]]] = True
        else:
            rows_a, rows_b, clear, radians = _nearest(own, theirs, a.poses, b.poses)
            partner[rows_a[clear]] = rows_b[clear]
            doubtful[rows_a[~clear]] = True
            exact = exact and bool(radians.max() < 1e-3)
            steps |= {x.tobytes() for x in np.argsort(rows_b, axis=1)[:64]}
    # A map that was turned about its symmetry axis moves all particles' mates on in the same way.
    was_turned = len(steps) == 1 and not exact and len(np.unique(keys_a[:10_000])) > 2
    if in_step and (was_turned or doubtful.mean() > 0.1):
        return in_order(shorter), "in the order listed", np.zeros(0, int)
    if in_step:  # the few groups that are in doubt keep their order
        rows = np.flatnonzero(np.isin(keys_a[:shorter], keys_a[doubtful]))
        partner[rows] = rows
        doubtful[:] = False
    return _pairs(partner), "by the nearest pose", np.flatnonzero(doubtful)


def in_order(count: int) -> Pairs:
    """Pair the first `count` rows of two tables as they stand."""
    rows = np.arange(count)
    return Pairs(rows, rows)


def _pairs(partner: Ints) -> Pairs:
    rows = np.flatnonzero(partner >= 0)
    return Pairs(rows, partner[rows])


def _groups(a: Keys, b: Keys) -> Iterator[tuple[Ints, Ints]]:
    """Yield the rows of the keys that both have, as ``(keys, rows of a key)`` arrays."""
    order_a, order_b = np.argsort(a, kind="stable"), np.argsort(b, kind="stable")
    keys_a, starts_a, counts_a = np.unique(a[order_a], return_index=True, return_counts=True)
    keys_b, starts_b, counts_b = np.unique(b[order_b], return_index=True, return_counts=True)
    common = join(keys_a, keys_b)
    sizes = counts_a[common.a] * (len(b) + 1) + counts_b[common.b]
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        size_a, size_b = divmod(size, len(b) + 1)
        parts = min(len(alike) * size_a * size_b // _AT_ONCE + 1, len(alike))
        for part in np.array_split(alike, parts):
            own = starts_a[common.a[part], None] + np.arange(size_a)
            theirs = starts_b[common.b[part], None] + np.arange(size_b)
            yield order_a[own], order_b[theirs]


def _nearest(
    own: Ints, theirs: Ints, poses_a: Floats, poses_b: Floats
) -> tuple[Ints, Ints, Mask, Floats]:
    """Give each row of the smaller side its nearest mate; say if that is clear, and how far."""
    if own.shape[1] > theirs.shape[1]:
        rows_b, rows_a, clear, gaps = _nearest(theirs, own, poses_b, poses_a)
        return rows_a, rows_b, clear, gaps
    cosines = np.abs(poses_a[own] @ poses_b[theirs].swapaxes(1, 2))
    choice = cosines.argmax(axis=2)
    second, first = np.moveaxis(np.partition(cosines, -2, axis=2)[..., -2:], 2, 0)
    gaps, next_gaps = (2 * np.arccos(np.minimum(x, 1)) for x in (first, second))
    chosen_once = (choice[:, :, None] == choice[:, None, :]).sum(axis=2) == 1
    clear = (_MARGIN * gaps + 1e-4 < next_gaps) & chosen_once
    return own, np.take_along_axis(theirs, choice, axis=1), clear, gaps
