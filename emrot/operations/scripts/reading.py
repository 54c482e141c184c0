"""Read a file into DataFrames."""

import os
from collections.abc import Sequence
from typing import Any

from emrot.errors import UsageError, did_you_mean, listing
from emrot.formats.whole_tables import read_blocks
from emrot.options import ColumnNames
from emrot.parsing import vector_name
from emrot.particles import open_particles
from emrot.particles.recognising.labels import label_at, split_names
from emrot.particles.recognising.recognition import main_block
from emrot.presets import TEXTS, all_presets
from emrot.streaming import Document, PathLike, Table


def read(
    path: PathLike,
    *,
    columns: ColumnNames | None = None,
    passthrough: PathLike | Sequence[PathLike] | None = None,
    positions: PathLike | None = None,
) -> dict[str, Any]:
    """Read a file of any format as ``{block name: DataFrame or dict}``.

    A column is integers or doubles where that loses nothing, and otherwise text: ``007`` and a
    name such as ``1.10`` stay text, and a 19-digit id stays exact. A format with no blocks has the
    one block "particles". A second block of the same name is ``"name (2)"``.

    Parameters
    ----------
    path
        The file, which is recognised by its content.
    columns
        The columns to read, which saves time and memory: by label, or by their number from 1 among
        the particles' columns. A block that has any of them comes with only those, in this order. A
        block that has none of them comes whole, so that asking for the angles still gives the
        optics and their pixel size. A vector's name in a ``.cs`` file stands for all its elements.
    passthrough, positions
        The two input options that join further files.

    Raises
    ------
    UsageError
        If no block has one of the `columns`.
    DataError
        If a row is too short or too long, whichever columns are read.

    Examples
    --------
    >>> blocks = emrot.read("particles.star", columns=["rlnAngleRot", "rlnAngleTilt"])
    >>> list(blocks["particles"].columns)
    ['rlnAngleRot', 'rlnAngleTilt']
    >>> "rlnImagePixelSize" in blocks["optics"]
    True
    """
    with open_particles(
        os.fspath(path), {"passthrough": passthrough, "positions": positions}
    ) as opened:
        document = opened.document
        return as_blocks(document.tables, () if columns is None else _wanted(document, columns))


def as_blocks(tables: Sequence[Table], wanted: Sequence[str] = ()) -> dict[str, Any]:
    """Return tables as DataFrames, and blocks of keys and values as dicts, by their names."""
    return read_blocks(tables, _known_labels(), wanted)


def _wanted(document: Document, columns: ColumnNames) -> list[str]:
    """Return the labels that are asked for, each of which some block must have."""
    labels = dict.fromkeys(label for table in document.tables for label in table.labels)
    wanted = [columns] if isinstance(columns, str) and columns in labels else split_names(columns)
    if not wanted:
        raise UsageError("The list of columns is empty. Name some, or leave it out to read all.")
    found = []
    for name in wanted:
        own = [label for label in labels if name in (label, vector_name(label))]
        if not own and name.isdecimal():
            own = list(filter(None, [label_at(main_block(document).labels, name)]))
        if not own:
            hint = did_you_mean(name, labels) or f" Its columns are {listing(labels)}."
            raise UsageError(f"{document.name} has no column {name!r}.{hint}")
        found += own
    return found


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
