"""Choose the proposal that stands, or refuse the tables."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from emrot.errors import DataError, counted
from emrot.particles.pairing.evidence import Finding, weigh
from emrot.particles.pairing.joining import in_order, join, join_mates
from emrot.particles.pairing.listing import Listing, Pairs
from emrot.particles.pairing.proposals import Proposal, Trust, hints, names, orders
from emrot.streaming.columns import has_repeats
from emrot.streaming.scanning import Ints

_FAR_OUTSIDE = 100.0  # voxels or Å; no refinement takes a particle so far over the edge


@dataclass(frozen=True)
class Pairing:
    """The pairs, the identity that proposed them, and what the evidence said."""

    pairs: Pairs
    by: str
    findings: list[Finding]
    notices: tuple[str, ...] = ()

    @property
    def confirmed_by(self) -> tuple[str, ...]:
        """The evidence for the pairs, other than what proposed them."""
        is_placed = self.by.endswith("position")
        found = (x.what for x in self.findings if x.confirms)
        return tuple(what for what in found if not (is_placed and what in self.by))

    @property
    def objection(self) -> Finding | None:
        return next((x for x in self.findings if x.refutes), None)

    @property
    def moved(self) -> int:
        """How many particles lie elsewhere in one table than in the other."""
        return sum(x.moved for x in self.findings)


def confirmation(confirmed_by: tuple[str, ...]) -> str:
    """Say, for a summary, what confirmed a pairing."""
    if not confirmed_by:
        return "Nothing else in the two tables could confirm that."
    *most, last = confirmed_by
    return f"Confirmed by {', '.join(most)} and {last}." if most else f"Confirmed by {last}."


def pair(a: Listing, b: Listing, by_order: bool = False) -> Pairing:
    """Pair the rows, and leave any notices with `a`. Raise `DataError` if no pairing stands."""
    pairing = _in_order(a, b) if by_order else _best(a, b)
    for notice in pairing.notices:
        a.table.notices.add(notice)
    if not by_order:
        _note_differences(a, pairing, "pair")
    return pairing


def _note_differences(a: Listing, pairing: Pairing, noun: str) -> None:
    for finding in pairing.findings:
        if finding.disagreeing:
            count = counted(finding.disagreeing, noun)
            a.table.notices.add(f"The {finding.what} differs widely in {count}: {finding.example}.")


def _best(a: Listing, b: Listing) -> Pairing:
    unproved: Pairing | None = None
    objections: list[str] = []
    unshared: list[str] = []
    for proposal, is_repeated in _in_turn(a, b):
        pairing = _tried(a, b, proposal, is_repeated)
        if isinstance(pairing, str):
            objections.append(pairing)
        elif not len(pairing.pairs.a):
            if proposal.trust is not Trust.ORDER:
                unshared.append(proposal.by)
        elif _is_proved(proposal, pairing):
            return pairing
        elif unproved is None and not objections and _may_stand(proposal, pairing, a, b, unshared):
            unproved = _with_caution(proposal, pairing, a, b)
            if not pairing.findings:  # then no later proposal can be proved either
                break
    if unproved:
        return unproved
    raise DataError(_refusal(a, b, objections, unshared))


def _in_turn(a: Listing, b: Listing) -> Iterator[tuple[Proposal, bool]]:
    """Yield each proposal, and whether its key repeats. Those wait for all that are unique."""
    waiting: list[tuple[Proposal, bool]] = []
    for source in (names, hints):
        for proposal in source(a, b):
            is_repeated = has_repeats(proposal.a) or has_repeats(proposal.b)
            # Row numbers are unique, but say less than any name.
            if is_repeated or (waiting and proposal.trust is Trust.ORDER):
                waiting.append((proposal, is_repeated))
            else:
                yield proposal, False
    yield from waiting
    for proposal in orders(a, b):
        yield proposal, has_repeats(proposal.a) or has_repeats(proposal.b)


def _tried(a: Listing, b: Listing, proposal: Proposal, is_repeated: bool) -> Pairing | str:
    """Return a proposal's pairs with the evidence on them, or else what speaks against them."""
    by = proposal.by
    notices = []
    if is_repeated:
        pairs, how, doubtful = join_mates(a, b, proposal.a, proposal.b)
        if len(doubtful) > 0.1 * (len(pairs.a) + len(doubtful)):
            return (
                f"The {by} repeats, as after a symmetry expansion, and the poses do not show which "
                f"mate belongs to {a.where(int(doubtful[0]))}. Use the very table that the other "
                "was made from."
            )
        by = f"{by}, and its repeats {how}"
        if len(doubtful):
            notices.append(
                f"The {proposal.by} repeats, and no mate is clearly the nearest for "
                f"{counted(len(doubtful), 'row')}, which stay unpaired."
            )
    else:
        pairs = join(proposal.a, proposal.b)
    findings = weigh(a, b, pairs, named=proposal.trust is Trust.NAME) if len(pairs.a) else []
    pairing = Pairing(pairs, by, findings, tuple(notices))
    if objection := pairing.objection:
        return f"Paired by {proposal.by}, {objection.example}."
    return pairing


def _is_proved(proposal: Proposal, pairing: Pairing) -> bool:
    """Tell whether pairs are proved: names by agreeing, others by beating a slip of one row."""
    if proposal.trust is Trust.NAME:
        return any(x.confirms for x in pairing.findings)
    return any(x.proves for x in pairing.findings)


def _pairs_all(pairing: Pairing, a: Listing, b: Listing) -> bool:
    needed = max(len(a), len(b)) if a.complete and b.complete else min(len(a), len(b))
    return len(pairing.pairs.a) == needed


def _may_stand(
    proposal: Proposal, pairing: Pairing, a: Listing, b: Listing, unshared: list[str]
) -> bool:
    """Tell whether unproved pairs may stand. Order needs equal lengths, and no names against it."""
    return proposal.trust is not Trust.ORDER or (_pairs_all(pairing, a, b) and not unshared)


def _with_caution(proposal: Proposal, pairing: Pairing, a: Listing, b: Listing) -> Pairing:
    """Add the notice that an unproved pairing deserves."""
    notice = proposal.caveat
    if proposal.trust is Trust.HINT and not _pairs_all(pairing, a, b):
        notice = (
            f"{a.table.name} and {b.table.name} are paired by {proposal.by}, and nothing else in "
            "them proves that. It is wrong if the particles were extracted or numbered anew."
        )
    return replace(pairing, notices=(*pairing.notices, notice)) if notice else pairing


def _refusal(a: Listing, b: Listing, objections: list[str], unshared: list[str]) -> str:
    both = f"{a.table.name} and {b.table.name}"
    remedy = _other_origin(a, b)
    if not remedy and len(a) == len(b):
        remedy = " If they list the same particles in the same order, give `--by-order`."
    by = f", by {' or '.join(dict.fromkeys(unshared))}" if unshared else ""
    if objections:
        nothing = f" They have no particle in common{by}." if unshared else ""
        return f"The rows of {both} cannot be paired.{nothing} {objections[0]}{remedy}"
    if unshared or len(a) == len(b):
        return f"{both} have no particle in common{by}.{remedy}"
    return (
        f"{a.table.name} has {len(a):,} particles and {b.table.name} has {len(b):,}. With no "
        "names, positions or defocus to go by, rows are paired in order, which needs equal counts."
    )


def _other_origin(a: Listing, b: Listing) -> str:
    """Name the likely cause where only one table has positions far before the first voxel."""
    if a.position is None or b.position is None or a.table.is_centred or b.table.is_centred:
        return ""
    outside = [x for x, xyz in ((a, a.position), (b, b.position)) if (xyz < -_FAR_OUTSIDE).any()]
    if len(outside) != 1 or not outside[0].table.has_volumes:
        return ""
    return (
        f" {outside[0].table.name} has negative positions, as if they were measured from the "
        "tomogram's centre. If it was exported without the tomograms' sizes, "
        "leave out `--tomograms` here too."
    )


def _in_order(a: Listing, b: Listing) -> Pairing:
    """Pair the rows as they stand, with a notice where the tables disagree with that."""
    if len(a) != len(b) and a.complete and b.complete:
        raise DataError(
            f"{a.table.name} has {len(a):,} particles and {b.table.name} has {len(b):,}, "
            "but `--by-order` needs equal counts."
        )
    pairs = in_order(min(len(a), len(b)))
    pairing = Pairing(pairs, "row order", weigh(a, b, pairs, named=False))
    against = pairing.objection.example if pairing.objection else _misplaced_name(a, b, pairs)
    if not against:
        return pairing
    notice = f"The rows are paired in order, as `--by-order` says, though {against}."
    return replace(pairing, notices=(notice,))


def _misplaced_name(a: Listing, b: Listing, pairs: Pairs) -> str:
    """Describe the first row that has the name of another row than its partner, if any has."""
    for proposal in names(a, b):
        differ = np.flatnonzero(proposal.a[pairs.a] != proposal.b[pairs.b])
        if len(differ):
            named = join(proposal.a[differ], proposal.b[differ])
            if len(named.a):
                i, j = int(differ[named.a[0]]), int(differ[named.b[0]])
                return f"{a.where(i)} has the {proposal.by} of {b.where(j)}"
    return ""


def pair_by_rows(template: Listing, source: Listing, rows: Ints, name: str) -> Pairing:
    """Pair row i of the source with row ``rows[i]`` of the template. `name` is the rows' file."""
    places = rows[source.row]
    order = np.argsort(places)
    pairs = Pairs(places[order], order)
    pairing = Pairing(pairs, f"the rows in {name}", weigh(template, source, pairs, named=False))
    against = [pairing.objection.example] if pairing.objection else []
    for proposal in names(template, source):
        own, theirs = proposal.a[pairs.a], proposal.b[pairs.b]
        misplaced = (own != theirs) & np.isin(theirs, proposal.a)
        if misplaced.any():
            i, j = int(pairs.a[misplaced.argmax()]), int(pairs.b[misplaced.argmax()])
            against.append(f"{template.where(i)} has another {proposal.by} than {source.where(j)}")
    if against:
        raise DataError(
            f"The rows in {name} do not fit: {against[0]}. They count from 0, in the very table "
            "from which the selection was made."
        )
    _note_differences(template, pairing, "row")
    return pairing
