"""Decide whether the evidence bears out the candidate that the search chose."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emrot.check.agreement import Agreement
from emrot.check.candidates import typical_size
from emrot.check.probes import Probes, Rivals
from emrot.check.repairs import Repair
from emrot.check.scoring import lead
from emrot.check.search import ALIKE, CLEAR, HINT, LEAST_GAIN, LIKELY, Search, beats
from emrot.formats.mrc import Pixels
from emrot.streaming import Floats

_AGAINST = 3.5  # the lead with which one of some dozens of rivals rules the chosen poses out
_FEW_IMAGES = 100  # fewer may show nothing, even with right poses
_UNLIKE = 0.9  # a repair must beat every rival whose projections correlate less than this
# If poses are right, a rival's score falls as far as its projections differ from theirs. Junk and
# errors lessen the fall, but a match by chance has less than this share of it.
_SHARE_OF_FALL = 0.4
# The least share of what the images agree on that the map must have. A mask takes some away.
_EXPLAINED, _EXPLAINED_FOR_REPAIR, _EXPLAINED_WELL = 0.5, 0.6, 0.8
_SIZES = (0.5, 0.67, 0.8, 0.9, 1.11, 1.25, 1.5, 2.0)  # to which the map is scaled, as a test

_NO_MATCH = "the images match these poses no better than poses that are wrong on purpose"
_WEAK_MATCH = "the images match these poses hardly better than poses that are wrong on purpose"
_OTHER_FRAME = (
    "the images match the map in part, but about as well or better when it is turned, so it is in "
    "another frame than the poses, or is of something else"
)
_OTHER_CONTENT = (
    "the images match the map in part, but agree with each other on much that it lacks, so it is "
    "in another frame, of something else, or of only a part of the particle"
)
_NO_WINNER = (
    "the images match the map in part, but in several ways that cannot all be right, as when "
    "tables of different conventions were merged"
)
_UNDECIDED = "other poses seem to do better than those given, but no repair wins clearly"


@dataclass(frozen=True)
class Objection:
    """Why the verdict is "no fit". `lead` is one that more particles might make clear."""

    reason: str
    lead: float | None = None
    concerns_map: bool = True  # the cause may be the map or the images, and not just a column


@dataclass(frozen=True)
class Evidence:
    """What was found about the chosen candidate. With no objection, it stands."""

    baselines: dict[str, Pixels]
    beats_baselines: bool
    objection: Objection | None
    is_off_centre: bool = False
    explained: float | None = None  # of what the images agree on, if that is clearly not all


def weigh(search: Search, extra_turns: Floats) -> Evidence:
    """Look for a reason not to trust the chosen poses."""
    probes = Probes(search)
    baselines = probes.baselines()
    least = float(lead(search.scores, np.transpose([*baselines.values()])).min())
    if least < CLEAR:
        return Evidence(baselines, beats_baselines=False, objection=_no_match(search, least))

    turns = probes.turns()
    column = search.cell[1]
    rotations = Rivals(search.grid[..., column], search.likeness[:, column])
    agreement = Agreement.of(search.images, search.repair)
    objection = (
        _wrong_size(probes)
        or _refuted(search, turns, _OTHER_FRAME)
        or _other_content(search, agreement)
        or _spoils_others(search)
        or _refuted(search, rotations, _NO_WINNER)
        or _wrong_scale(search, probes)
        or _outdone(search)
        or _not_borne_out(search, turns)
        or _not_borne_out(search, rotations)
    )
    if search.repair and not objection:
        objection = _mends_only_part(search, probes, extra_turns)
    if search.repair and not objection:
        objection = _no_clear_win(search, turns, probes.mirrors())
    is_partial = agreement.shortfall(_EXPLAINED_WELL) > LIKELY
    return Evidence(
        baselines,
        beats_baselines=True,
        objection=objection,
        is_off_centre=_is_beaten(search, probes.moved_map(), CLEAR),
        explained=agreement.explained / agreement.shared if is_partial else None,
    )


def second_groups(search: Search, share: float, by: float) -> NDArray[np.bool_]:
    """Mark the cells whose rotations seem to be right for a part of the rows.

    They keep a `share` more of the chosen poses' gain over unrelated ones than their likeness
    explains, `by` so many standard errors.
    """
    column = search.cell[1]
    unrelated = np.median(search.grid[..., column], axis=1)
    likeness = float(np.median(search.likeness[:, column]))
    expected = ((search.likeness - likeness) / max(1 - likeness, 1e-6)).clip(min=0)
    kept = (expected + share).astype(np.float32)
    highest = unrelated[:, None, None] + kept * (search.scores - unrelated)[:, None, None]
    # Errors in the poses raise the scores of near rivals too, so only far ones tell.
    is_far = (expected < 0.4) & (search.likeness < _UNLIKE)
    is_far[search.cell[0]] = False
    return np.asarray(is_far & (lead(np.zeros_like(unrelated), search.grid - highest) < -by))


def _no_match(search: Search, least_lead: float) -> Objection:
    if least_lead > LIKELY:
        return Objection(_WEAK_MATCH, least_lead)
    return Objection(_NO_MATCH, HINT if len(search.scores) < _FEW_IMAGES else None)


def _is_beaten(search: Search, rivals: Pixels, by: float) -> bool:
    gains = rivals.mean(axis=0) > (1 + LEAST_GAIN) * search.scores.mean()
    return bool((gains & (lead(search.scores, rivals) <= -by)).any())


def _least_lead(search: Search, rivals: Rivals, share: float, below: float) -> float:
    """Return the least lead over rivals less alike than `below`, beyond a `share` of their fall."""
    unlike = rivals.likeness < below
    highest = 1 - share * (1 - rivals.likeness[unlike])
    return float(lead(search.scores, rivals.scores[:, unlike] / highest).min(initial=np.inf))


def _refuted(search: Search, rivals: Rivals, reason: str) -> Objection | None:
    """Object if other rotations score higher than they could if the chosen ones were right."""
    is_refuted = _least_lead(search, rivals, _SHARE_OF_FALL, ALIKE) < -_AGAINST
    return Objection(reason) if is_refuted else None


def _not_borne_out(search: Search, rivals: Rivals) -> Objection | None:
    """Object if rivals even seem to score too high. Given poses get some benefit of the doubt."""
    share = _SHARE_OF_FALL if search.repair else _SHARE_OF_FALL / 2
    if _least_lead(search, rivals, share, _UNLIKE) >= 0:
        return None
    return Objection(_UNDECIDED if search.repair else _WEAK_MATCH, LIKELY)


def _wrong_size(probes: Probes) -> Objection | None:
    """Object if the map does clearly better at another size, as when a pixel size is wrong."""
    gains = {}
    for factor in _SIZES:
        own, resized = probes.resized_map(factor).T
        if beats(resized, own, CLEAR):
            gains[factor] = float((resized - own).mean())
    if not gains:
        return None
    best = max(gains, key=lambda factor: gains[factor])
    return Objection(
        f"the images match the map better at about {best:g} times its size, so the pixel size of "
        "the map or of the table is wrong, or it is of something else"
    )


def _wrong_scale(search: Search, probes: Probes) -> Objection | None:
    """Object if the shifts do better at another size."""
    factors = probes.telling_factors()
    scores = probes.scaled_shifts(factors)
    if not _is_beaten(search, scores, HINT if search.repair.rescales else _AGAINST):
        return _vague_unit(search, probes) if search.repair.rescales else None
    best = factors[scores.mean(axis=0).argmax()]
    how = f"when they are {'larger' if best * _shift_ratio(search) > 1 else 'smaller'}"
    return _bad_shifts(search, how if best else "without them")


def _vague_unit(search: Search, probes: Probes) -> Objection | None:
    """Object if a new unit only takes bad shifts away, or is not pinned down on both sides."""
    leads = lead(search.scores, probes.scaled_shifts([0, 0.6, 1.6]))
    if leads[0] < LIKELY and _shift_ratio(search) < 1:
        return _bad_shifts(search, "without them")
    # Junk rows match what all views share, the better the smaller their shifts. That part of the
    # score must not be all that speaks against larger ones.
    own = probes.scaled_shifts([1, 1.6]) - probes.scaled_shifts([1, 1.6], borrowed=True)
    least = min(float(leads.min()), float(lead(own[:, 0], own[:, 1])))
    row, column = search.cell
    far = search.grid[:, row, search.candidates.other_units(column)[1]]
    least = float(lead(search.scores, far).min(initial=least))
    return Objection(_UNDECIDED, least, concerns_map=False) if least < LIKELY else None


def _shift_ratio(search: Search) -> float:
    poses = search.images.poses
    given, repaired = typical_size(poses.shifts), typical_size(search.repair.shifts(poses))
    return repaired / given if given else repaired


def _bad_shifts(search: Search, how: str) -> Objection:
    others = Repair(tuple(fix for fix in search.repair.fixes if not fix.rescales))
    repaired = f" with the repair '{others.label}'" if others else ""
    return Objection(
        f"the rotations fit{repaired}, but the shifts do not: the images match better {how}, and "
        "no known unit is clearly right",
        concerns_map=False,
    )


def _outdone(search: Search) -> Objection | None:
    if not _is_beaten(search, search.grid, _AGAINST):
        return None
    return Objection(_UNDECIDED, -float(lead(search.scores, search.grid).min()))


def _other_content(search: Search, agreement: Agreement) -> Objection | None:
    share, by = (_EXPLAINED_FOR_REPAIR, HINT) if search.repair else (_EXPLAINED, LIKELY)
    return Objection(_OTHER_CONTENT) if agreement.shortfall(share) > by else None


def _spoils_others(search: Search) -> Objection | None:
    if not second_groups(search, share=0.1, by=HINT)[0, 0]:
        return None
    return Objection(
        f"the repair '{search.repair.label}' would mend some of the rows, and spoil others that "
        "fit as they are. If the table was merged from several, check each of those",
        concerns_map=False,
    )


def _mends_only_part(search: Search, probes: Probes, extra_turns: Floats) -> Objection | None:
    if not any(fix.reread for fix in search.repair.fixes):
        return None
    if _least_lead(search, probes.other_readings(extra_turns), _SHARE_OF_FALL, _UNLIKE) < 0:
        return Objection(
            f"the repair '{search.repair.label}' would mend only some of the rows, as the table "
            "was converted after the mistake. Check the table that it was made from",
            concerns_map=False,
        )
    return None


def _no_clear_win(search: Search, turns: Rivals, mirrors: Rivals) -> Objection | None:
    """Object unless the repair beats the table as given, and all else that gives other images."""
    over_given = float(lead(search.scores, search.grid[:, 0, 0]))
    if over_given < CLEAR:
        return Objection(_UNDECIDED, over_given)
    if _is_beaten(search, mirrors.scores, LIKELY):
        return Objection(_UNDECIDED)
    rivals = Rivals(search.grid, search.likeness), turns, mirrors
    least = min(_least_lead(search, each, 0, _UNLIKE) for each in rivals)
    return Objection(_UNDECIDED, least) if least < LIKELY else None
