"""Put into sentences what a check found, and what it could not tell."""

from collections.abc import Iterator
from math import ceil, floor, log10

import numpy as np
from numpy.typing import NDArray

from emrot.check.candidates import typical_size
from emrot.check.repairs import Repair
from emrot.check.sample import Sample
from emrot.check.scoring import lead, standard_error
from emrot.check.search import ALIKE, CLEAR, LEAST_GAIN, LIKELY, Search
from emrot.check.verdict import Evidence, Objection, second_groups
from emrot.errors import counted, listing
from emrot.formats.mrc import MrcFile

MOST_PARTICLES = 10_000
_OTHER_ROTATION = 0.7  # the likeness of projections, at most

_OTHER_CAUSES = (
    "Check that the map comes from the same refinement as the poses, and has not been turned or "
    "moved since; that the images are in the table's order; and that the pixel sizes are right. "
    "The angles may also have a mistake that is on no list."
)
_OFF_CENTRE = (
    "The images match better when the map is moved by a few Å, so its centre is not quite that of "
    "the poses."
)


def headline(search: Search, evidence: Evidence) -> str:
    if evidence.objection:
        return f"No fit: {evidence.objection.reason}."
    if search.repair:
        causes = "; and ".join(fix.cause for fix in search.repair.fixes)
        return f"The poses need a repair: {causes}."
    return "The poses fit the images and the map."


def findings(search: Search, evidence: Evidence, sample: Sample, volume: MrcFile) -> Iterator[str]:
    """Yield the sentences that follow the verdict, the weightier ones first."""
    objection = evidence.objection
    if objection:
        yield from _causes_of_no_fit(search, objection, sample, volume)
    if evidence.is_off_centre:
        yield _OFF_CENTRE
    if evidence.explained is not None and not objection:
        yield (
            f"The map has only about {round(evidence.explained, 1):.0%} of what the images agree "
            "on. It may be masked, of another state, or of a similar molecule."
        )
    if evidence.beats_baselines and not (objection and objection.concerns_map):
        if search.images.is_inverted:
            yield "The images' contrast is inverted relative to the map's, which was allowed for."
        if search.images.ctf.remark:
            yield search.images.ctf.remark
    if not objection:
        yield from _reservations(search, sample)


def _causes_of_no_fit(
    search: Search, objection: Objection, sample: Sample, volume: MrcFile
) -> Iterator[str]:
    if objection.concerns_map:
        stacks = listing(sorted({stack.name for stack in sample.stacks}), 1)
        yield (
            f"{_OTHER_CAUSES} The map is {volume.width:.0f} Å wide, and the images are "
            f"{search.images.scorer.band.width:.0f} Å. They were read from {stacks}."
        )
    if objection.lead is not None and objection.lead < CLEAR:
        yield f"This may be for want of images. {_more_particles(sample, objection.lead)}"


def _reservations(search: Search, sample: Sample) -> Iterator[str]:
    """Yield what stays open although the poses fit, as given or with their repair."""
    names = {fix.name for fix in search.repair.fixes}
    # A symmetry mate with other shifts is no second group, however far its images are.
    differs = search.likeness[:, [search.cell[1]]] < _OTHER_ROTATION
    if repair := _best_of(search, differs & second_groups(search, share=0.2, by=CLEAR)):
        yield (
            f"A part of the rows seems to need the repair '{repair.label}'. If the table was "
            "merged from several, check each of those."
        )
    if "mirrored-map" in names:
        yield (
            "The repaired poses fit the map as it was given. If it is the map that is wrong, "
            "mirror the map and keep the table. A tilt of the wrong sign looks the same as a map "
            "mirrored in z."
        )
    if "mirrored-images" in names:
        yield "The repaired poses fit the images as they are."
    if not search.knows_mirror:
        yield (
            "The mirror is taken to pass through pixel N//2. It could not be told from one through "
            "the middle of the box, which would move every particle by a pixel."
        )
    # A candidate may be surely better, though by too little to be trusted as a repair.
    if repair := _best_of(search, lead(search.scores, search.grid) <= -CLEAR):
        yield (
            f"The repair '{repair.label}' does better, but by less than {LEAST_GAIN:.0%} of the "
            "score, so it is not made. Look into it if the map is nearly symmetric."
        )
    yield from _rivals_left(search, sample)
    yield from _shifts_untold(search, found_unit="shift-unit" in names)
    yield (
        "The absolute hand cannot be checked from images: a mirrored map fits as well, with poses "
        "that are mirrored too."
    )


def _best_of(search: Search, marked: NDArray[np.bool_]) -> Repair:
    """Return the repair of the best marked cell, or the empty repair if none is marked."""
    means = search.grid.mean(axis=0)
    cells = [(int(row), int(column)) for row, column in np.argwhere(marked)]
    best = max(cells, key=lambda cell: means[cell], default=(0, 0))
    return search.candidates.repairs_of(best)[0]


def _rivals_left(search: Search, sample: Sample) -> Iterator[str]:
    """Name the repairs that equal the chosen one, and the mistakes that were not ruled out."""
    row, column = search.cell
    chosen = search.candidates.repairs_of(search.cell)[0]
    leads = lead(search.scores, search.grid)
    near = [(int(other), column) for other in np.flatnonzero(leads[:, column] < LIKELY)]
    near += [(row, int(other)) for other in np.flatnonzero(leads[row] < LIKELY)]
    same, harmless = [], []
    open_leads = {}
    for cell in dict.fromkeys([search.cell, *near]):
        is_alike = search.likeness[cell] > ALIKE
        for rival in search.candidates.repairs_of(cell):
            further = _without(rival, chosen)
            if is_alike and len(rival) == len(chosen) and further:
                same.append(repr(rival.label))
            elif len(further) == 1 and cell != search.cell and len(rival) > len(chosen):
                if is_alike:
                    harmless.append(further.label)
                else:  # the lead that the chosen poses are expected to have
                    fall = (1 - search.likeness[cell]) * search.scores.mean()
                    error = standard_error(search.scores - search.grid[:, cell[0], cell[1]])
                    open_leads[further.label] = float(fall / error)
    if open_leads:
        more = _more_particles(sample, min(open_leads.values()))
        yield f"These mistakes could not be ruled out: {listing(open_leads, 4)}. {more}"
    if same:
        yield (
            "The mistake might also be one of these, which give nearly the same images and so "
            f"need nearly the same repair: {listing(dict.fromkeys(same), 4)}."
        )
    if harmless:
        yield (
            "These mistakes could not be told, since they hardly change the images at "
            f"{search.images.scorer.band.resolution:.0f} Å, as with a symmetric map or small "
            f"shifts: {listing(dict.fromkeys(harmless), 4)}."
        )


def _without(repair: Repair, other: Repair) -> Repair:
    labels = [fix.label for fix in other.fixes]
    return Repair(tuple(fix for fix in repair.fixes if fix.label not in labels))


def _shifts_untold(search: Search, found_unit: bool) -> Iterator[str]:
    poses = search.images.poses
    if not poses.shifts.any():
        yield "The table has no shifts, or they are all 0, so only the rotations were checked."
    elif search.candidates.misses_usual_unit and not found_unit:
        yield (
            "Whether the shifts are in Å, in pixels or binned could not be fully told, with "
            f"shifts of about {typical_size(poses.shifts):.2g} Å and pixels of "
            f"{np.median(poses.pixel_sizes):.3g} Å."
        )


def _more_particles(sample: Sample, lead_so_far: float) -> str:
    """Say how many images might decide. A lead grows with the square root of their number."""
    needed = len(sample) * max((CLEAR + 1) / max(lead_so_far, 1), 1.5) ** 2
    unit = 10 ** floor(log10(needed))
    needed = ceil(needed / unit) * unit
    if not sample.has_more:
        return f"About {needed:,} might decide, but the table has {counted(len(sample), 'image')}."
    if len(sample) >= MOST_PARTICLES:
        return "A selection of the best particles might decide."
    count = min(needed, MOST_PARTICLES, sample.rows_in_table)
    return f"More might decide: give `--particles {count}`."
