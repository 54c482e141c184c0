"""Bring two tables into one frame, whatever their micrograph names, binning, origin or y axis."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emrot.particles.pairing.listing import Listing, Measures, Pairs, base_name, codes_of
from emrot.streaming import Floats, Ints

SAME_PLACE = 0.51  # pixels or Å; some converters round positions to whole pixels
_LEAST_STRETCH = 1.0  # pixels or Å; a voxel size that moves particles by less does no harm
_SAMPLE = 2000
_AT_ONCE = 1 << 18  # pairs
_UNKNOWN = (["0"], ["1"])  # what exports fill in where they know no micrograph


class SharedMicrographs(NamedTuple):
    """A number for each row of both tables, which is equal for the same micrograph."""

    a: Ints
    b: Ints
    by_number: bool  # TS_07 was taken for 7, which a converter may have numbered otherwise


def shared_micrographs(a: Listing, b: Listing) -> SharedMicrographs | None:
    """Match whole names, or else base names, or else the number in each name."""
    if a.micrograph is None or b.micrograph is None:
        return None
    names = [each.dictionary.to_pylist() for each in (a.micrograph, b.micrograph)]
    numbered = [side.table.sources.columns["micrograph"].rule.numbered for side in (a, b)]
    if (numbered[0] and names[0] in _UNKNOWN) or (numbered[1] and names[1] in _UNKNOWN):
        return None
    by_number = any(all(map(str.isdecimal, x)) for x in names)
    spellings: list[Callable[[str], str]] = [_number_in] if by_number else [str, base_name]
    for spell in spellings:
        own, theirs = ([spell(name) for name in side] for side in names)
        if {*own} & {*theirs}:
            code = {name: n for n, name in enumerate(dict.fromkeys([*own, *theirs]))}
            codes = [np.array([code[name] for name in side], "i4") for side in (own, theirs)]
            rows = codes[0][codes_of(a.micrograph)], codes[1][codes_of(b.micrograph)]
            return SharedMicrographs(*rows, by_number)
    return None


def positions_of(a: Listing, b: Listing) -> tuple[Measures, Measures] | None:
    """Return the components that both tables have."""
    if a.position is None or b.position is None:
        return None
    size = 3 if all(x.shape[1] == 3 and x[:, 2].any() for x in (a.position, b.position)) else 2
    return a.position[:, :size], b.position[:, :size]


def with_one_origin(a: Listing, b: Listing, pairs: Pairs) -> tuple[Measures, Measures] | None:
    """Return the positions. If only one table's are centred, each tomogram's offset is removed."""
    positions = positions_of(a, b)
    if positions is None or a.table.is_centred == b.table.is_centred:
        return positions

    def centred(side: Listing, values: Measures, rows: Ints) -> Measures:
        groups = np.zeros(len(side), int) if side.micrograph is None else codes_of(side.micrograph)
        return from_group_means(values, groups, rows).astype(np.float32)

    return centred(a, positions[0], pairs.a), centred(b, positions[1], pairs.b)


def fitted(own: Measures, theirs: Measures, pairs: Pairs) -> tuple[Measures, float]:
    """Return `theirs`, rescaled or with y reversed if that fits far better; and the scale.

    No other change is allowed for. A free fit would explain away a wrong pairing of a few rows.
    """
    chosen = sample(pairs)
    finite = np.isfinite(own[chosen.a] + theirs[chosen.b]).all(axis=1)
    p, q = own[chosen.a][finite].astype(float), theirs[chosen.b][finite].astype(float)
    best = np.ones(p.shape[1]), np.zeros(p.shape[1])
    options = [(scale * best[0], best[1]) for scale in _scales(p[:, 0], q[:, 0])]
    if len(p) >= 3 and p.shape[1] == 2:  # cryoSPARC's y may run from the far edge
        flips = [scale * [1, -1] for scale, _ in options]
        options += [(flip, np.median(p - flip * q, axis=0) * [0, 1]) for flip in flips]
    misfits = [
        distances(p, scale * q + offset).mean() if len(p) else 0 for scale, offset in options
    ]
    least = misfits[0]
    for option, misfit in zip(options, misfits, strict=True):
        if misfit < least / 2:
            best, least = option, misfit
    scale, offset = (x.astype(np.float32) for x in best)
    return (theirs if (scale == 1).all() else theirs * scale + offset), float(scale[0])


def slight_stretch(positions: Measures, gaps: Measures) -> float:
    """Return s where the gaps are about s × position, as a rounded voxel size makes them; or 0.

    Re-centring is not like that. It moves particles alike, at random, or away from some centre.
    """
    step = len(gaps) // _SAMPLE + 1
    finite = np.isfinite(positions[::step] + gaps[::step]).all(axis=1)
    p, g = (x[::step][finite].astype(float) for x in (positions, gaps))
    if len(p) < 2:
        return 0.0
    spread = p - p.mean(axis=0)
    if not spread.any():
        return 0.0
    stretch, among = (float((x * g).sum() / (x * x).sum()) for x in (p, spread))
    explained, rest = (float((x**2).sum()) for x in (stretch * p, g - stretch * p))
    is_sure = explained * (g.size - 1) > 50 * rest and abs(among - stretch) < 0.5 * abs(stretch)
    return stretch if is_sure and explained > max(rest / 4, len(p) * _LEAST_STRETCH**2) else 0.0


def from_group_means(values: Floats | Measures, groups: Ints, rows: Ints | None = None) -> Floats:
    """Measure positions from the mean of their group's, or of those among `rows`."""
    chosen = slice(None) if rows is None else rows
    size = int(groups.max()) + 1
    counts = np.maximum(np.bincount(groups[chosen], minlength=size), 1)
    sums = [np.bincount(groups[chosen], np.nan_to_num(axis), size) for axis in values[chosen].T]
    centred: Floats = values - np.transpose(np.divide(sums, counts))[groups]
    return centred


def round_scale(scale: float) -> float:
    """Return the nearest whole binning factor, or its inverse."""
    return float(round(scale)) if scale >= 1 else 1 / round(1 / max(scale, 1e-9))


def distances(a: Floats | Measures, b: Floats | Measures) -> Floats:
    """Return the largest difference along any axis; 0 where a value is missing."""
    with np.errstate(invalid="ignore", over="ignore"):
        largest: Floats = np.maximum.reduce([np.abs(p - q) for p, q in zip(a.T, b.T, strict=True)])
    return np.nan_to_num(largest, copy=False, posinf=0)


def gaps_between(own: Measures, theirs: Measures, pairs: Pairs) -> Floats:
    """Return each pair's distance, with no copy of a whole table in the pairs' order."""
    parts = (slice(start, start + _AT_ONCE) for start in range(0, len(pairs.a), _AT_ONCE))
    return np.concatenate([distances(own[pairs.a[x]], theirs[pairs.b[x]]) for x in parts])


def sample(pairs: Pairs) -> Pairs:
    step = len(pairs.a) // _SAMPLE + 1
    return Pairs(pairs.a[::step], pairs.b[::step])


def _scales(p: Floats, q: Floats) -> list[float]:
    """Return 1, and the ratio of two tables' x if it looks like a binning."""
    usable = p * q > 0
    scale = float(np.median(p[usable] / q[usable])) if usable.any() else 1.0
    is_round = abs(scale / round_scale(scale) - 1) < 0.05
    scale = round_scale(scale) if is_round and len(p) < 5 else scale
    return [1.0, scale] if not 0.85 < scale < 1.2 and (is_round or len(p) >= 5) else [1.0]


def _number_in(name: str) -> str:
    numbers = re.findall(r"\d+", base_name(name))
    return numbers[0].lstrip("0") if len(numbers) == 1 else name
