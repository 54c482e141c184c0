"""Find the same particles by where they lie, for tables whose names do not serve."""

import numpy as np

from emrot.particles.pairing.frames import (
    SAME_PLACE,
    from_group_means,
    positions_of,
    round_scale,
    shared_micrographs,
)
from emrot.particles.pairing.listing import Listing
from emrot.streaming import Floats, Ints, Mask

_REACH = 120.0  # pixels or Å; neighbours are looked for this far
_MARGIN = 3  # a particle's partner must be this many times nearer than any other
_MOST_CANDIDATES = 400  # for each particle, on average; beyond that the search would crawl


def shared_places(a: Listing, b: Listing) -> tuple[str, Ints, Ints] | None:
    """Return what matched, and keys for both tables' rows, which are equal at the same place.

    Most of the smaller table's places must be found in the other; fewer may be chance.
    """
    if (positions := positions_of(a, b)) is None:
        return None
    shared = shared_micrographs(a, b)
    groups = (shared.a, shared.b) if shared else (np.zeros(len(a), int), np.zeros(len(b), int))
    own, theirs = (np.nan_to_num(x.astype(float), posinf=0, neginf=0) for x in positions)
    if a.table.is_centred != b.table.is_centred:
        if not np.array_equal(np.bincount(groups[0]), np.bincount(groups[1])):
            return None  # the means would not be the same point
        own, theirs = from_group_means(own, groups[0]), from_group_means(theirs, groups[1])
    binning = round_scale(np.abs(own).mean() / max(np.abs(theirs).mean(), 1e-30))
    for scale in dict.fromkeys((1.0, binning)):
        sides = np.column_stack([groups[0], own]), np.column_stack([groups[1], scale * theirs])
        if found := _match(*sides, grouped=shared is not None):
            kind = "tomogram" if a.table.has_volumes else "micrograph"
            keys_a, keys_b, is_exact = found
            by = "position" if is_exact else "nearest position"
            return f"{kind} and {by}" if shared else by, keys_a, keys_b
    return None


def _match(a: Floats, b: Floats, grouped: bool) -> tuple[Ints, Ints, bool] | None:
    """Match rows of (micrograph, x, y and perhaps z), and tell whether none has moved.

    Symmetry mates share one place.
    """
    (own, place_a), (theirs, place_b) = _distinct(a), _distinct(b)
    reach = _REACH if grouped or len(own) + len(theirs) < 10_000 else 2 * _MARGIN * SAME_PLACE
    forth, back = _nearest(own, theirs, reach), _nearest(theirs, own, reach)
    if forth is None or back is None:
        return None
    partner, gap, runner_up = forth
    partner_back, _, runner_up_back = back
    mutual = (partner_back[partner] == np.arange(len(own))) & (gap < reach)
    matched = mutual & (_MARGIN * gap < np.minimum(runner_up, runner_up_back[partner]))
    if matched.any():
        matched &= gap <= 5 * np.median(gap[matched]) + 1
    unmoved = mutual & (gap <= SAME_PLACE)
    fewer = min(len(own), len(theirs))
    if matched.sum() < 0.9 * fewer:
        matched = unmoved
        if matched.sum() < (0.5 if grouped else 0.9) * fewer:
            return None
    keys = np.where(matched, partner, -1 - np.arange(len(own)))
    return keys[place_a], place_b, not (matched & ~unmoved).any()


def _distinct(rows: Floats) -> tuple[Floats, Ints]:
    """Return the distinct rows, sorted, and which of them each row is."""
    order = np.lexsort(rows.T[::-1])
    opens: Mask = np.r_[True, (np.diff(rows[order], axis=0) != 0).any(axis=1)]
    which = np.empty(len(rows), np.int64)
    which[order] = np.cumsum(opens) - 1
    return rows[order[opens]], which


def _nearest(own: Floats, theirs: Floats, reach: float) -> tuple[Ints, Floats, Floats] | None:
    """Return each place's nearest in its micrograph, the distance to it, and that to the next."""
    stride = 4 * (max(np.abs(own[:, 1]).max(), np.abs(theirs[:, 1]).max()) + reach)
    line, points = (x[:, 0] * stride + x[:, 1] for x in (theirs, own))
    start, stop = np.searchsorted(line, points - reach), np.searchsorted(line, points + reach)
    if (stop - start).mean() > _MOST_CANDIDATES:
        return None
    partner = np.zeros(len(own), np.int64)
    gap, runner_up = np.full((2, len(own)), reach)
    searching = np.flatnonzero(start < stop)
    while len(searching):
        candidate = start[searching]
        distance = np.linalg.norm(own[searching, 1:] - theirs[candidate, 1:], axis=1)
        best = gap[searching]
        runner_up[searching] = np.minimum(runner_up[searching], np.maximum(best, distance))
        partner[searching[distance < best]] = candidate[distance < best]
        gap[searching] = np.minimum(best, distance)
        start[searching] += 1
        searching = searching[start[searching] < stop[searching]]
    return partner, gap, runner_up
