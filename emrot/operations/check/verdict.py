"""Decide whether the evidence bears out the candidate that the search chose."""

from dataclasses import dataclass

import numpy as np

from emrot.formats.mrc import Pixels
from emrot.operations.check.probes import Probes, Rivals
from emrot.operations.check.scoring import lead
from emrot.operations.check.search import ALIKE, CLEAR, LEAST_GAIN, LIKELY, Search
from emrot.streaming.columns import Floats

# The lead with which one of some dozens of rivals rules the chosen poses out.
_AGAINST = 3.5
_HINT = 2.0  # a lead that only suggests where to look
_UNLIKE = 0.9  # a repair must beat every rival whose projections correlate less than this
# If poses are right, a rival's score falls as far as its projections differ from theirs. Junk and
# errors lessen the fall, but a match by chance has less than this share of it.
_SHARE_OF_FALL = 0.4

_NO_MATCH = "the images match these poses no better than poses that are wrong on purpose"
_WEAK_MATCH = (
    "the images match these poses only a little better than poses that are wrong on purpose"
)
_OTHER_FRAME = (
    "the images match the map in part, but about as well or better when it is turned, so it is in "
    "another frame than the poses, or is of something else"
)
_NO_WINNER = "the images match the map in part, but in several ways that cannot all be right"
_UNDECIDED = "a repair seems to do better than the poses as given, but none wins clearly"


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


def weigh(search: Search, extra_turns: Floats) -> Evidence:
    probes = Probes(search)
    baselines = probes.baselines()
    least = float(lead(search.scores, np.transpose([*baselines.values()])).min())
    if least < CLEAR:
        weak = Objection(_WEAK_MATCH, least) if least > _HINT else Objection(_NO_MATCH)
        return Evidence(baselines, False, weak)

    turns = probes.turns()
    column = search.cell[1]
    rotations = Rivals(search.grid[..., column], search.likeness[:, column])
    objection = (
        _objection_to_rotations(search, turns, _OTHER_FRAME)
        or _objection_to_rotations(search, rotations, _NO_WINNER)
        or _objection_to_scale(search, probes)
        or _better_candidate(search)
    )
    if search.repair and not objection:
        objection = _objection_to_repair(search, probes, turns, extra_turns)
    reach = search.images.scorer.band.resolution
    moved = probes.moves([reach / 3])[1]
    return Evidence(baselines, True, objection, _is_beaten(search.scores, moved, CLEAR))


def _is_beaten(scores: Pixels, rivals: Pixels, by: float) -> bool:
    gains = rivals.mean(axis=0) > (1 + LEAST_GAIN) * scores.mean()
    return bool((gains & (lead(scores, rivals) <= -by)).any())


def _objection_to_rotations(search: Search, rivals: Rivals, reason: str) -> Objection | None:
    """Object if other rotations score higher than they could if the chosen ones were right."""
    unlike = rivals.likeness < (_UNLIKE if search.repair else ALIKE)
    highest = 1 - _SHARE_OF_FALL * (1 - rivals.likeness[unlike])
    leads = lead(search.scores, rivals.scores[:, unlike] / highest)
    # The poses as given get the benefit of the doubt, and a repair does not.
    return Objection(reason) if (leads < (0 if search.repair else -_AGAINST)).any() else None


def _objection_to_scale(search: Search, probes: Probes) -> Objection | None:
    factors, rivals = probes.scales()
    rescales = any(fix.factor != 1 or fix.pixel_power for fix in search.repair.fixes)
    if not _is_beaten(search.scores, rivals.scores, _HINT if rescales else _AGAINST):
        # A new unit must be pinned down, and must do more than take bad shifts away.
        shifts = search.repair.shifts(search.images.poses)
        others = probes.with_shifts([x * shifts for x in (0, 0.6, 1.6)])
        least = float(lead(search.scores, others).min())
        return Objection(_UNDECIDED, least, False) if rescales and least < LIKELY else None
    best = factors[rivals.scores.mean(axis=0).argmax()]
    how = "without them" if not best else f"when they are {'larger' if best > 1 else 'smaller'}"
    repaired = f" with the repair '{search.repair.label}'" if search.repair else ""
    return Objection(
        f"the rotations fit{repaired}, but the shifts do not: the images match better {how}, and "
        "no known unit explains that",
        concerns_map=False,
    )


def _better_candidate(search: Search) -> Objection | None:
    if not _is_beaten(search.scores, search.grid, _AGAINST):
        return None
    return Objection(_UNDECIDED, -float(lead(search.scores, search.grid).min()), False)


def _objection_to_repair(
    search: Search, probes: Probes, turns: Rivals, extra_turns: Floats
) -> Objection | None:
    """A repair must beat the table as given, and whatever else would give other images."""
    if any(fix.reread for fix in search.repair.fixes):
        readings = probes.other_readings(extra_turns)
        reason = (
            f"the repair '{search.repair.label}' would mend only some of the rows, because the "
            "table has been converted since. Check the table that it was made from"
        )
        if _objection_to_rotations(search, readings, reason):
            return Objection(reason, concerns_map=False)
    if (over_given := float(lead(search.scores, search.grid[:, 0, 0]))) < CLEAR:
        return Objection(_UNDECIDED, over_given)
    leads = [
        lead(search.scores, search.grid)[search.likeness < _UNLIKE],
        lead(search.scores, turns.scores)[turns.likeness < _UNLIKE],
    ]
    least = float(np.concatenate(leads).min(initial=np.inf))
    return Objection(_UNDECIDED, least) if least < LIKELY else None
