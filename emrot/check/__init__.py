"""Check a table's poses against its images and a map, and repair them.

`workflow` leads through the steps: `sample` draws rows, `stacks` finds their images, `fourier` and
`ctf` make images and map comparable, `search` scores each of the `repairs`, `verdict` weighs the
evidence for the best, `result` puts it in words, and `mend` writes the table.
"""

from functools import partial

from emrot.check.result import PoseCheck
from emrot.check.workflow import check_table
from emrot.options import InputOptions, TableLike, Unpack
from emrot.streaming import PathLike, all_or_none, check_output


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
