"""Check a table's poses against its images and a map, and repair them.

The steps are these: `sample` draws rows, `stacks` finds their images, `fourier` and `ctf` make
images and map comparable, `search` scores each of the `repairs`, `verdict` weighs the evidence for
the best, `result` puts it in words, and `mend` writes the table.
"""

import os
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np

from emrot.check.findings import MOST_PARTICLES, findings, headline
from emrot.check.loading import load, open_map
from emrot.check.mend import write_repaired
from emrot.check.progress import following_stages, stage
from emrot.check.repairs import STEPS, Repair
from emrot.check.result import AS_GIVEN, Details, PoseCheck, Score
from emrot.check.sample import Sample, draw_sample, refuse_other_particles, with_sizes_of_stack
from emrot.check.scoring import lead, standard_error
from emrot.check.search import Search, search
from emrot.check.stacks import Stacks
from emrot.check.verdict import Evidence, weigh
from emrot.errors import DataError, UsageError, counted, rewording
from emrot.formats.mrc import MrcFile
from emrot.options import InputOptions, TableLike, Unpack
from emrot.particles import ParticleTable, open_particles
from emrot.streaming import Floats, PathLike, all_or_none, check_output, suffix_of

_FEWEST_PARTICLES = 10
_PICTURES = 6


def check_poses(
    table: TableLike,
    map: PathLike,
    *,
    images: PathLike | None = None,
    particles: int = 500,
    repair: PathLike | None = None,
    plot: PathLike | None = None,
    overwrite: bool = False,
    **options: Unpack[InputOptions],
) -> PoseCheck:
    """Test a table's poses against its images and a map, as ``emrot check`` does.

    A random sample of the images, which is the same on every run, is compared with the map's
    projections: under the poses as given, and under the repair of each common mistake.

    Parameters
    ----------
    table
        Single particles with their poses: a path, a DataFrame or a dict of blocks.
    map
        The MRC file of the map that the poses refer to. Its header must have its pixel size.
    images
        The folder of the stacks, if they are not found from the working folder, the table's folder
        or one above it. For a table that names no stack, the stack, or a ``.txt`` list of stacks.
    particles
        The number of rows to draw, from 10 to 10,000.
    repair
        Where to write the repaired table. Nothing is written unless the verdict is ``"repair"``.
    plot
        Where to draw some images, their projections and the scores: ``.png``, ``.svg`` or ``.pdf``.
    overwrite
        Replace those files if they exist.
    **options

    Raises
    ------
    UsageError, DataError
        If a file is missing or damaged, the particles are subtomograms, or the table cannot hold
        the repair.

    Examples
    --------
    >>> emrot.check_poses("check/spoiled.star", "check/map.mrc")
    PoseCheck('repair', repairs=['inverse-rotation', 'shift-sign'], particles=100)
    """
    run = partial(check_table, table, map, options, images, particles, repair, overwrite)
    if plot is None:
        return run()
    from emrot.plots.figures import figure_format, save  # noqa: I001 (it says if matplotlib is missing)
    from emrot.check.figure import plot_check

    check_output(plot, overwrite)
    figure_format(plot)
    with all_or_none():
        check = run()
        save(plot_check(check), plot, overwrite)
    return check


class RepairRefused(DataError):
    """The repair was found, but cannot be written. `check` is the result all the same."""

    def __init__(self, message: str, check: PoseCheck | None = None) -> None:
        super().__init__(message)
        self.check = check


def check_table(
    data: TableLike,
    map_path: PathLike,
    options: InputOptions,
    folder: PathLike | None,
    particles: int,
    output: PathLike | None,
    overwrite: bool,
) -> PoseCheck:
    """Check a table, and write it to `output` if it needs a repair."""
    if not (isinstance(particles, Integral) and particles >= _FEWEST_PARTICLES):
        least = f"of at least {_FEWEST_PARTICLES}"
        raise UsageError(f"`--particles` is a whole number {least}, not {particles!r}.")
    path = data if isinstance(data, str | os.PathLike) else None
    if path is not None and suffix_of(path) in (".mrc", ".mrcs", ".map"):
        raise UsageError(f"{path} is not a table of particles. Give the table first, then the map.")
    if output is not None:
        check_output(output, overwrite)
    with ExitStack() as files:
        with following_stages():
            table = files.enter_context(open_particles(data, options)).table(every_row=True)
        refuse_other_particles(table)
        volume = open_map(map_path)
        stacks = Stacks(path, folder, table.notices, table.name)
        table = with_sizes_of_stack(table, stacks)
        with stage(0, 0.2):
            sample = draw_sample(table, stacks, min(particles, MOST_PARTICLES))
        if particles > MOST_PARTICLES and sample.has_more:
            table.notices.add(f"No more than {MOST_PARTICLES:,} rows are drawn.")
        found, evidence = _examine(table, sample, volume)
        table.finish()

        check = _result(found, evidence, sample, volume, output)
        if check.repairs and output is not None:
            try:
                with stage(0.85, 1):
                    write_repaired(table, found.repair, stacks, output, overwrite)
            except DataError as error:
                unwritten = replace(check, notices=table.notices.issue())
                raise RepairRefused(str(error), unwritten) from None
            details = replace(check._details, outcome=f"Wrote the repaired table to {output}.")
            check = replace(check, written=str(output), _details=details)
        return replace(check, notices=table.notices.issue())


def _examine(table: ParticleTable, sample: Sample, volume: MrcFile) -> tuple[Search, Evidence]:
    # A number that is just outside its stack is an error only if no repair explains it.
    sample.check_indices([0, *STEPS])
    with stage(0.2, 0.45):
        images, forms = load(table, sample, volume)
    with stage(0.45, 0.85):
        found = search(images, forms)
    with stage(0.85, 0.85):
        evidence = weigh(found, sample.extra_turns)
    sample.check_indices([0] if evidence.objection else [0, found.repair.step])
    return found, evidence


def _result(
    found: Search, evidence: Evidence, sample: Sample, volume: MrcFile, output: PathLike | None
) -> PoseCheck:
    repair = Repair() if evidence.objection else found.repair
    verdict = "no fit" if evidence.objection else "repair" if repair else "fits"
    outcome = "To write the repaired table, name it with `--repair`." if repair else ""
    if output is not None:
        outcome = "" if repair else f"{output} was not written, since no repair was named."

    given = found.grid[:, 0, 0]
    singles = found.candidates.single_mistakes().items()
    by_label = {AS_GIVEN: given} | {x.label: found.grid[:, row, k] for (row, k), x in singles}
    by_label |= {found.repair.label: found.scores} | evidence.baselines
    scores = {
        label: Score(float(x.mean()), float(standard_error(x)), float(lead(x, given)))
        for label, x in by_label.items()
    }
    scope = (
        f"Compared {counted(len(sample), 'image')} from {counted(sample.rows_in_table, 'row')}, "
        f"to {found.images.scorer.band.resolution:.0f} Å."
    )
    pictures, reword = _pictures(found, repair), rewording.get()
    details = Details(
        headline(found, evidence),
        scope,
        reword(outcome),
        repair.label,
        (*evidence.baselines,),
        pictures,
    )
    return PoseCheck(
        verdict,
        list(dict.fromkeys(fix.name for fix in repair.fixes)),
        scores,
        len(sample),
        tuple(map(reword, findings(found, evidence, sample, volume))),
        written=None,
        notices=(),
        _details=details,
    )


def _pictures(found: Search, repair: Repair) -> dict[str, list[Floats]]:
    """Return the first images of the sample, and their projections, as they were compared."""
    images, scorer = found.images, found.images.scorer
    rows = {"image": images.terms[repair.step][:_PICTURES]}
    for label, each in {"repaired": repair, AS_GIVEN: Repair()}.items():
        if each or label == AS_GIVEN:
            rotations = each.rotations(images.poses)[:_PICTURES]
            rows[label] = scorer.predicted(rotations, images.setting(each))
    # A soft edge to the band keeps ripples out of the pictures.
    fading = np.exp(-2 * (scorer.band.waves**2).sum(axis=0) / scorer.band.rings**2) / scorer.weights
    return {
        label: [scorer.band.picture(x * fading) for x in terms] for label, terms in rows.items()
    }
