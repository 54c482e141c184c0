"""Test proposed pairs against what both tables also know: position, defocus and micrograph.

Re-centring, binning and CTF refinement change those values a little, or all in the same way. A
wrong pairing shows otherwise: partners lie far apart, or fit other rows far better than each other.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from emrot.particles.pairing.frames import (
    SAME_PLACE,
    SharedMicrographs,
    distances,
    fitted,
    gaps_between,
    sample,
    shared_micrographs,
    with_one_origin,
)
from emrot.particles.pairing.listing import Listing, Measures, Pairs, codes_of
from emrot.streaming import Floats, Ints, Mask

_SAME_DEFOCUS = 0.06  # Å; a .par file has one decimal
_REFINED_DEFOCUS = 2000.0  # Å; the range that RELION's CTF refinement searches
_RECENTRED = 120.0  # pixels or Å; re-centring may always move a particle this far
_RIVALS_TRIED = 400


@dataclass(frozen=True)
class Finding:
    """What one kind of evidence says of the pairs."""

    what: str
    confirms: bool = False  # the partners agree far better than random rows would
    proves: bool = False  # and than neighbouring rows would, so no row has slipped
    refutes: bool = False
    disagreeing: int = 0  # pairs that differ by more than ordinary work explains
    example: str = ""  # of those
    moved: int = 0  # pairs that differ at all
    scale: float = 1.0  # by which the second table's values had to be multiplied


def weigh(a: Listing, b: Listing, pairs: Pairs, named: bool) -> list[Finding]:
    """Return a finding for each kind of evidence. Pairs that are `named` survive a few outliers."""
    trial = _Trial(a, b, pairs, named, shared_micrographs(a, b))
    places = list(trial.positions())
    return [*places, *trial.defocus(), *trial.micrographs(any(x.proves for x in places))]


@dataclass(frozen=True)
class _Trial:
    a: Listing
    b: Listing
    pairs: Pairs
    named: bool
    shared: SharedMicrographs | None

    def positions(self) -> Iterator[Finding]:
        if (positions := with_one_origin(self.a, self.b, self.pairs)) is None:
            return
        own, stored = positions
        theirs, scale = fitted(own, stored, self.pairs)
        gaps = gaps_between(own, theirs, self.pairs)
        # Allow for the moves that are usual in these tables, up to a quarter of the field.
        field = np.ptp(np.nan_to_num(own[sample(self.pairs).a], posinf=0, neginf=0), axis=0).max()
        usual = min(8 * np.median(gaps), max(field / 4, 2 * _RECENTRED))
        far = gaps > max(usual, _RECENTRED * max(scale, 1))
        same = SAME_PLACE * max(scale, 1)
        swapped = self._swapped(own, theirs, gaps, same)
        is_binned = scale != 1 and len(gaps) >= 3 and gaps.max() <= same
        if theirs is not stored and not is_binned and not len(swapped):
            as_stored = gaps_between(own, stored, self.pairs)
            swapped = self._swapped(own, stored, as_stored, SAME_PLACE)
        refutes = far.mean() > 0.5 if self.named else far.any()
        finding = self._finding("position", own, theirs, gaps, far, swapped, refutes=bool(refutes))
        yield replace(finding, moved=int((gaps > same).sum()), scale=scale)

    def defocus(self) -> Iterator[Finding]:
        own, theirs = self.a.defocus, self.b.defocus
        if own is None or theirs is None:
            return
        gaps = gaps_between(own, theirs, self.pairs)
        far = gaps > _REFINED_DEFOCUS
        # A refinement sends a few particles astray, while a wrong pairing takes two at least.
        refutes = far.mean() > 0.5 or (not self.named and far.mean() > 0.1 and far.sum() > 1)
        swapped = self._swapped(own, theirs, gaps, _SAME_DEFOCUS)
        yield self._finding("defocus", own, theirs, gaps, far, swapped, refutes=bool(refutes))

    def micrographs(self, placed: bool) -> Iterator[Finding]:
        """Yield whether partners share a micrograph. Its number gives way to `placed` particles."""
        a, b, pairs, shared = self.a, self.b, self.pairs, self.shared
        if a.micrograph is None or b.micrograph is None:
            return
        what = "tomogram" if a.table.has_volumes else "micrograph"
        agree = False
        wrong = np.zeros(len(pairs.a), bool)
        if shared:
            own, theirs = shared.a[pairs.a], shared.b[pairs.b]
            wrong = own != theirs
            agree = not wrong.any() and shared.a.min() < shared.a.max()
            if wrong.any():  # a micrograph that was renamed has no namesake in the other table
                wrong &= np.isin(own, shared.b) | np.isin(theirs, shared.a)
                wrong &= not (shared.by_number and placed)
        if not agree and not wrong.any():
            wrong = _regrouped(codes_of(a.micrograph)[pairs.a], codes_of(b.micrograph)[pairs.b])
        if not wrong.any():
            yield Finding(what, confirms=bool(agree))
            return
        i, j = int(pairs.a[wrong.argmax()]), int(pairs.b[wrong.argmax()])
        example = self._example(what, i, j, a.micrograph[i].as_py(), b.micrograph[j].as_py())
        yield Finding(what, refutes=True, disagreeing=int(wrong.sum()), example=example)

    def _finding(
        self,
        what: str,
        own: Measures,
        theirs: Measures,
        gaps: Floats,
        far: Mask,
        swapped: Ints,
        refutes: bool,
    ) -> Finding:
        chosen = sample(self.pairs)
        longer = max(len(own), len(theirs))
        misfit = distances(own[chosen.a], theirs[chosen.b]).mean()

        def misfit_with(steps: Ints | int) -> float:
            """Return how well the pairs would fit with the rows so many steps further on."""
            if len(own) == longer:
                return float(distances(own[(chosen.a + steps) % longer], theirs[chosen.b]).mean())
            return float(distances(own[chosen.a], theirs[(chosen.b + steps) % longer]).mean())

        anywhere = np.random.default_rng(0).integers(1, max(longer, 2), len(chosen.a))
        confirms = proves = bool(misfit <= _SAME_DEFOCUS)
        if longer > 1:
            confirms = bool(2 * misfit < misfit_with(anywhere))
            slipped = min(misfit_with(1), misfit_with(-1))
            proves = confirms and bool(2 * misfit < slipped)
            if 4 * slipped < misfit and len(gaps) > 2:
                swapped = np.flatnonzero(gaps)
        wrong = swapped if len(swapped) else np.flatnonzero(far)
        if not len(wrong):
            return Finding(what, confirms, proves)
        worst = wrong[gaps[wrong].argmax()]
        i, j = int(self.pairs.a[worst]), int(self.pairs.b[worst])
        stated_a = " ".join(f"{x:g}" for x in getattr(self.a, what)[i])
        stated_b = " ".join(f"{x:g}" for x in getattr(self.b, what)[j])
        refutes = refutes or len(swapped) > 0
        return Finding(
            what,
            confirms=confirms and not refutes,
            proves=proves,
            refutes=refutes,
            disagreeing=len(wrong),
            example=self._example(what, i, j, stated_a, stated_b),
        )

    def _swapped(self, own: Measures, theirs: Measures, gaps: Floats, same: float) -> Ints:
        """Return the pairs that differ, if most of those have their exact value in another row."""
        moved = np.flatnonzero(gaps > same)
        if not len(moved):
            return moved
        shared, pairs = self.shared, self.pairs
        # Only rows of the same micrograph count, unless its numbers are in doubt.
        if shared and (not shared.by_number or (shared.a[pairs.a] == shared.b[pairs.b]).all()):
            own = np.column_stack([(4 * same * shared.a).astype(np.float32), own])
            theirs = np.column_stack([(4 * same * shared.b).astype(np.float32), theirs])
        tried = moved[:: len(moved) // _RIVALS_TRIED + 1]
        # A large table holds many a value by chance, as a look just beside the value shows.
        beside = np.eye(own.shape[1], dtype=np.float32)[-1] * np.float32(round(20 * same) + 2)
        exact, chance = np.zeros((2, len(tried)), bool)
        for values, table in ((own[pairs.a[tried]], theirs), (theirs[pairs.b[tried]], own)):
            found = _occur_in(np.concatenate([values, values + beside]), table, same)
            exact, chance = exact | found[: len(tried)], chance | found[len(tried) :]
        return moved if exact.mean() - chance.mean() > 0.5 else moved[:0]

    def _example(self, what: str, i: int, j: int, own: str, theirs: str) -> str:
        return f"{self.a.where(i)} has the {what} {own}, but {self.b.where(j)} has {theirs}"


def _occur_in(values: Measures, table: Measures, same: float) -> Mask:
    """Mark the values that some row of the table has."""
    order = np.argsort(table[:, 0])
    firsts = table[order, 0]
    starts = np.searchsorted(firsts, values[:, 0] - np.float32(same))
    stops = np.searchsorted(firsts, values[:, 0] + np.float32(same), "right")
    occurs = np.zeros(len(values), bool)
    with np.errstate(invalid="ignore", over="ignore"):
        for n, (start, stop) in enumerate(zip(starts, stops, strict=True)):
            rows = table[order[start : min(stop, start + 20_000)]]
            occurs[n] = (np.abs(rows - values[n]) <= same).all(axis=1).any()
    return occurs


def _regrouped(own: Ints, theirs: Ints) -> Mask:
    """Mark the rarest pairs, if the tables do not divide the particles into the same micrographs.

    This needs no names in common. One table may merge micrographs that the other keeps apart.
    """
    both = own.astype(np.int64) * (int(theirs.max()) + 1) + theirs
    links, counts = np.unique(both, return_counts=True)
    ends = np.divmod(links, int(theirs.max()) + 1)
    tangled = (np.bincount(ends[0])[ends[0]] > 1) & (np.bincount(ends[1])[ends[1]] > 1)
    return np.isin(both, links[tangled & (counts == counts[tangled].min(initial=len(own)))])
