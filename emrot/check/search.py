"""Find the simplest repair, or none, that no other clearly beats."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from emrot.check.candidates import Candidates, Cell
from emrot.check.ctf import CtfForm
from emrot.check.fourier import Terms
from emrot.check.progress import stage
from emrot.check.repairs import ImagePoses, Repair, mirror_variants
from emrot.check.scoring import Scorer, Setting, lead
from emrot.formats.mrc import Pixels

# Leads, in standard errors. Chance gives CLEAR to one of 10,000 candidates in 1 check of 350, even
# if all were as good as the truth. LIKELY serves where few are compared, and HINT raises a doubt.
CLEAR, LIKELY, HINT = 5.0, 3.0, 2.0
LEAST_GAIN = 0.01  # of the score; less is no gain, however sure it is
ALIKE = 0.95  # projections that correlate so well are the same, as those of symmetry mates are
NOISE_FREE_IMAGES = 64  # enough to say how alike two candidates' projections are


@dataclass(frozen=True)
class Images:
    """The sampled images with their poses, ready to be scored."""

    scorer: Scorer
    poses: ImagePoses
    terms: Mapping[int, Terms]  # by what is added to each image's number
    ctf: CtfForm
    other_sizes: Sequence[float]  # of pixels that the shifts may have counted in
    image_slip: float  # how far reversing an image's pixels moves its centre, in the table's pixels
    map_slips: Sequence[float]  # the same for the map along x, y and z, in Å
    is_inverted: bool = False

    def setting(self, repair: Repair) -> Setting:
        ctf = self.ctf.mirrored if repair.mirrors_ctf else self.ctf.values
        return Setting(self.terms[repair.step], repair.shifts(self.poses), ctf)

    def scores(self, repair: Repair) -> Pixels:
        return self.scorer.scores([repair.rotations(self.poses)], [self.setting(repair)])[:, 0, 0]


@dataclass(frozen=True)
class Search:
    """The chosen candidate among all the others."""

    images: Images
    candidates: Candidates
    grid: Pixels  # (n, rows, columns) scores
    likeness: Pixels  # (rows, columns): each cell's score if the images were the chosen projections
    cell: Cell
    repair: Repair
    scores: Pixels  # (n,) those of `repair`
    knows_mirror: bool  # the repair's mirror, if it has one, is not in doubt about its centre


def search(images: Images, forms: Sequence[CtfForm]) -> Search:
    """Score all candidates, with the images' contrast and form of CTF as they turn out to be."""
    with stage(0, 0.35):
        images, step = _first_look(images, forms)
    candidates = Candidates(images.poses, images.other_sizes, step)
    with stage(0.35, 0.9):
        grid, cell = _score_all(images, candidates)
    with stage(0.9, 0.9):
        form = _best_form(images, forms, candidates.repairs_of(cell)[0])
        if form is not images.ctf:
            images = replace(images, ctf=form)
            grid, cell = _score_all(images, candidates)
        cell = _likeliest_unit(candidates, grid, cell)
        likeness = _likeness(images, candidates, cell)
        cell = _likeliest_alike(candidates, grid, likeness, cell)
        repair, knows_mirror = _best_variant(images, candidates.repairs_of(cell)[0])
        scores = images.scores(repair)
    return Search(
        images=images,
        candidates=candidates,
        grid=grid,
        likeness=likeness,
        cell=cell,
        repair=repair,
        scores=scores,
        knows_mirror=knows_mirror,
    )


def beats(scores: Pixels, others: Pixels, by: float) -> NDArray[np.bool_]:
    """Mark the `others` that the scores lead `by` so many standard errors, and by a real gain."""
    gain = scores.mean() - others.mean(axis=0)
    return np.asarray((lead(scores, others) >= by) & (gain > LEAST_GAIN * abs(scores.mean())))


def _first_look(images: Images, forms: Sequence[CtfForm]) -> tuple[Images, int]:
    """Find the contrast, the form of the CTF and the images' numbering, with a few shifts only."""
    trials = list(product(images.terms, forms, (1, -1, 0)))
    settings = [
        Setting(images.terms[step], factor * images.poses.shifts, form.values)
        for step, form, factor in trials
    ]
    rotations = Candidates(images.poses, ()).rotations
    means = images.scorer.scores(rotations, settings).mean(axis=0)
    row, column = np.unravel_index(np.abs(means).argmax(), means.shape)
    step, form, _ = trials[column]
    images = replace(images, ctf=form)
    if means[row, column] < 0:
        terms = {step: -terms for step, terms in images.terms.items()}
        images = replace(images, terms=terms, is_inverted=True)
    return images, step


def _score_all(images: Images, candidates: Candidates) -> tuple[Pixels, Cell]:
    """Return the grid of scores, and the simplest cell that the best does not clearly beat."""
    settings = [images.setting(column) for column in candidates.columns]
    grid = images.scorer.scores(candidates.rotations, settings)
    means = grid.mean(axis=0)
    beaten = beats(grid.reshape(len(grid), -1)[:, means.argmax()], grid, CLEAR)
    chosen = (0, 0)
    if not beaten[chosen]:
        return grid, chosen
    # Of each number of fixes only the best counts: a poorer cell may be unbeaten by being noisy.
    fewest_fixes = np.inf
    ranked = np.argwhere(means >= means[~beaten].min()).tolist()
    for row, column in sorted(ranked, key=lambda cell: -means[cell[0], cell[1]]):
        fixes = len(candidates.repairs_of((row, column))[0])
        if fixes < fewest_fixes:
            if beaten[row, column]:
                break
            chosen, fewest_fixes = (row, column), fixes
    return grid, chosen


def _best_form(images: Images, forms: Sequence[CtfForm], repair: Repair) -> CtfForm:
    scores = [replace(images, ctf=form).scores(repair) for form in forms]
    best = int(np.mean(scores, axis=1).argmax())
    return forms[best if beats(scores[best], scores[0], LIKELY) else 0]


def _likeliest_unit(candidates: Candidates, grid: Pixels, cell: Cell) -> Cell:
    """Return the cell of the commonest unbeaten mistake, among units that are nearly equal."""
    row, column = cell
    near = candidates.other_units(column)[0]
    unbeaten = [x for x in near if not beats(grid[:, row, column], grid[:, row, x], LIKELY)]
    return row, min([column, *unbeaten])


def _likeness(images: Images, candidates: Candidates, cell: Cell) -> Pixels:
    chosen = candidates.columns[cell[1]]
    rotations = candidates.rotations[cell[0]][:NOISE_FREE_IMAGES]
    clean = images.scorer.predicted(rotations, images.setting(chosen))
    terms = {step: clean if step == chosen.step else np.zeros_like(clean) for step in images.terms}
    noise_free = replace(images, terms=terms)
    settings = [noise_free.setting(column) for column in candidates.columns]
    likeness: Pixels = images.scorer.scores(candidates.rotations, settings).mean(axis=0)
    return likeness


def _likeliest_alike(candidates: Candidates, grid: Pixels, likeness: Pixels, cell: Cell) -> Cell:
    """Return the commonest of the cells that a map's symmetry makes equal: noise must not pick."""
    row, column = cell
    alike = (likeness[:, column] > ALIKE) & (lead(grid[:, row, column], grid[..., column]) < LIKELY)
    cells = [cell, *((int(other), column) for other in np.flatnonzero(alike))]
    return min(cells, key=lambda x: (len(candidates.repairs_of(x)[0]), x[0]))


def _best_variant(images: Images, repair: Repair) -> tuple[Repair, bool]:
    """Settle how each mirror came about, and tell whether its centre is certain."""
    is_certain = True
    for place, fix in enumerate(repair.fixes):
        others = mirror_variants(fix, images.image_slip, images.map_slips)
        if not others:
            continue
        fixes = [fix, *others]
        variants = [Repair((*repair.fixes[:place], x, *repair.fixes[place + 1 :])) for x in fixes]
        scores = np.transpose([images.scores(variant) for variant in variants])
        best = scores[:, scores.mean(axis=0).argmax()]
        chosen = int((lead(best, scores) < LIKELY).argmax())
        slips = [(x.image_slip, x.map_slip) for x in fixes]
        elsewhere = [slip != slips[chosen] for slip in slips]
        is_certain &= bool((lead(scores[:, chosen], scores[:, elsewhere]) >= LIKELY).all())
        repair = variants[chosen]
    return repair, is_certain
