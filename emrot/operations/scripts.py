"""Read, write and convert DataFrames."""

from collections.abc import Sequence
from typing import Any

from emrot.crystal import CellLike, crystal_change
from emrot.formats.dataframes import frames_document, read_blocks
from emrot.formats.registry import Passthrough, open_document
from emrot.operations.convert import convert_document
from emrot.operations.decide import ConvertOptions
from emrot.operations.destination import save_key_values
from emrot.operations.edit_poses import edit_frames
from emrot.operations.report import Report
from emrot.operations.rewrite import Rewrite
from emrot.particles import ColumnNames, InputOptions
from emrot.particles.encode import EXACT
from emrot.particles.opening import SameKind, Tables
from emrot.particles.options import FillValues
from emrot.presets import ConventionLike, all_presets, resolve
from emrot.presets.fields import TEXTS
from emrot.streaming import PathLike, Table
from emrot.streaming.output import check_output, is_per_tomogram
from emrot.streaming.source import suffix_of


def read(path: PathLike, *, passthrough: Passthrough = None) -> dict[str, Any]:
    """Read a file of any format as ``{block name: DataFrame or dict}``.

    A column is integers or doubles where that loses nothing, and otherwise text: ``007`` and a
    name such as ``1.10`` stay text, and a 19-digit id stays exact. A format with no blocks has the
    one block "particles".
    A second block of the same name is ``"name (2)"``. `passthrough` is a further ``.cs`` file to
    join on uid, or a list of them.
    """
    with open_document(path, passthrough) as document:
        blocks = as_blocks(document.tables)
        document.notices.issue()
    return blocks


def as_blocks(tables: Sequence[Table]) -> dict[str, Any]:
    """Return tables as DataFrames, and blocks of keys and values as dicts, by their names."""
    return read_blocks(tables, _known_labels())


def _known_labels() -> dict[str, bool]:
    """Tell, for each label of any program in lower case, whether its column holds names."""
    known: dict[str, bool] = {}
    for preset in all_presets():
        known |= dict.fromkeys(preset.labels, False)
        for layout in preset.tables.values():
            known |= dict.fromkeys((*layout.angles, *layout.priors, *layout.columns), False)
            for name, rules in layout.fields.items():
                for rule in rules:
                    known |= dict.fromkeys(rule.labels, name in TEXTS and not rule.numbered)
    return {label.lower(): holds_names for label, holds_names in known.items()}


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
    """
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
    sides: str = "both",
    spacegroup: str | int | None = None,
) -> SameKind:
    """Rewrite the angle columns of a DataFrame, or of a dict of blocks, in another convention.

    The source's k-th angle column becomes the target's k-th, in the target's unit and canonical
    range. The result is a new object of the same kind, with its index, column order and other
    dtypes as they were. The arguments are those of `convert_file`; a missing or non-numeric angle
    raises `DataError`.
    """
    preset, crystal = resolve(target), crystal_change(cell, ncode_in, ncode_out, sides, spacegroup)
    wanted = ConvertOptions("", out_columns=out_columns, keep=keep, crystal=crystal)
    options = InputOptions(source, columns)
    return edit_frames(
        table, options, lambda found: Rewrite(found, preset, EXACT, wanted), moves_poses=False
    )
