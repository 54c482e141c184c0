"""Write and convert DataFrames."""

import os

from emrot.crystal import CellLike, crystal_change
from emrot.errors import UsageError
from emrot.formats.dataframes import frames_document
from emrot.operations.convert import convert_document
from emrot.operations.convert.decide import ConvertOptions
from emrot.operations.convert.rewrite import Rewrite
from emrot.operations.destination import save_key_values
from emrot.operations.edit import edit_frames
from emrot.operations.report import Report
from emrot.particles import ColumnNames, InputOptions
from emrot.particles.coding.encode import EXACT
from emrot.particles.opening import SameKind, Tables
from emrot.particles.options import FillValues
from emrot.presets import ConventionLike, resolve
from emrot.streaming import PathLike
from emrot.streaming.output import check_output, is_per_tomogram
from emrot.streaming.source import suffix_of


def write(
    tables: Tables,
    path: PathLike,
    *,
    target: ConventionLike | None = None,
    overwrite: bool = False,
    source: ConventionLike | None = None,
    columns: ColumnNames | None = None,
    angpix: float | None = None,
    fill: FillValues | None = None,
) -> Report:
    """Write a DataFrame or a dict of blocks, rewriting or exporting as `convert_file` would.

    With no `target`, tables that suit the path's format are written as they are. Numbers keep
    their full precision wherever the format allows. An index is written only if it has a name.

    Parameters
    ----------
    tables
        A DataFrame or a dict of blocks, of pandas or polars.
    path, target, overwrite, source, columns, angpix, fill
        As for `convert_file`, whose `output` is `path`.

    Examples
    --------
    >>> emrot.write(emrot.read("particles.star"), "particles.xmd").target
    'xmipp'
    """
    if not isinstance(path, str | os.PathLike):
        raise UsageError("Give the tables first and then the path, as in write(tables, 'a.star').")
    document = frames_document(tables, with_index=True)
    if not is_per_tomogram(path):
        check_output(path, overwrite)
    only_keys = document.tables and all(table.is_key_value for table in document.tables)
    if only_keys and target is None and suffix_of(path) == ".star":
        save_key_values(document, path, overwrite)
        notices = document.notices.issue()
        return Report("rewrite", "no angles", "no angles", 0, notices=notices, _output=str(path))
    wanted = ConvertOptions(path, overwrite, None if target is None else resolve(target))
    return convert_document(
        document,
        InputOptions(source, columns, angpix=angpix, fill=fill, angpix_is_of_voxels=True),
        wanted,
    )


def convert_table(
    table: SameKind,
    *,
    source: ConventionLike | None = None,
    target: ConventionLike,
    columns: ColumnNames | None = None,
    out_columns: ColumnNames | None = None,
    keep: bool = False,
    cell: CellLike | None = None,
    ncode_in: int = 1,
    ncode_out: int = 1,
    sides: str | None = None,
    spacegroup: str | int | None = None,
) -> SameKind:
    """Rewrite the angle columns of a DataFrame, or of a dict of blocks, in another convention.

    The source's k-th angle column becomes the target's k-th, in the target's unit and canonical
    range. The result is a new object of the same kind, with its index, column order and other
    dtypes as they were. A missing or non-numeric angle raises `DataError`.

    Parameters
    ----------
    table
        A DataFrame or a dict of blocks, of pandas or polars.
    source, target, columns, out_columns, keep, cell, ncode_in, ncode_out, sides, spacegroup
        As for `convert_file`.

    Examples
    --------
    >>> list(emrot.convert_table(emrot.read("particles.star")["particles"], target="ccp4"))[1:4]
    ['ccp4Alpha', 'ccp4Beta', 'ccp4Gamma']
    """
    preset, crystal = resolve(target), crystal_change(cell, ncode_in, ncode_out, sides, spacegroup)
    wanted = ConvertOptions("", out_columns=out_columns, keep=keep, crystal=crystal)
    options = InputOptions(source, columns)
    return edit_frames(
        table, options, lambda found: Rewrite(found, preset, EXACT, wanted), moves_poses=False
    )
