"""The items and lists of an mmCIF file that describe its crystal."""

import re

import numpy as np

from emrot.crystal.cell_files import CELL_ITEMS, GROUP_ITEMS
from emrot.formats.star.outline import find_tables
from emrot.models.lattice import Crystal
from emrot.streaming.source import bytes_source
from emrot.streaming.text import TextTable

# Lists of symmetry operators, with the names of their two items.
_LISTS = {"space_group_symop": ("id", "operation_xyz"), "symmetry_equiv": ("id", "pos_as_xyz")}
LIST_ITEM = re.compile(rf"(?i)({'|'.join(_LISTS)})[._]")
_LIST_PAIR = re.compile(rb"(?m)^[ \t]*_(?i:space_group_symop|symmetry_equiv)[._]\S+\s+\S.*\n")


def operator_items(prefix: str) -> list[str]:
    """Return the items of a 3×4 operator, row by row."""
    items = ("matrix[{}][1]", "matrix[{}][2]", "matrix[{}][3]", "vector[{}]")
    return [prefix + item.format(row) for row in "123" for item in items]


SCALE_ITEMS = operator_items("atom_sites.fract_transf_")


def crystal_items(crystal: Crystal) -> dict[str, str]:
    """Return new values for the items that describe the crystal. Unknown ones become ``?``."""
    parameters = crystal.cell.parameters
    entry = crystal.group.entry
    items = {x: f"{value:.4f}" for x, value in zip(CELL_ITEMS, parameters, strict=True)}
    inverse = np.column_stack([crystal.orthogonalization, np.zeros(3)])
    for names, matrix in (
        (SCALE_ITEMS, crystal.scale),
        (operator_items("atom_sites.Cartn_transf_"), inverse),
    ):
        for item, value in zip(names, matrix.round(8).ravel() + 0, strict=True):
            items[item] = f"{value:.8f}"
    # Where one name has two settings, its readers do not look at the cell to tell which is meant.
    name = f"{entry.hm} :{entry.ext}" if entry.ext in ("R", "1", "2") else crystal.group.pdb_name
    items |= dict.fromkeys(GROUP_ITEMS, name)
    items["symmetry.Int_Tables_number"] = items["space_group.IT_number"] = str(entry.number)
    system = entry.crystal_system_str()
    items["space_group.crystal_system"] = items["symmetry.cell_setting"] = system
    items["space_group.name_Hall"] = items["symmetry.space_group_name_Hall"] = entry.hall.strip()
    reciprocal = [item.replace(".", ".reciprocal_") for item in CELL_ITEMS]
    stale = [
        *("cell.Z_PDB", "cell.volume", "symmetry.pdbx_full_space_group_name_H-M"),
        *("atom_sites.Cartn_transform_axes", *reciprocal),
        *(f"{item}_esd" for item in (*CELL_ITEMS, *reciprocal, "cell.volume")),
    ]
    return items | dict.fromkeys(stale, "?")


def with_operator_lists(name: str, data: bytes, crystal: Crystal) -> bytes:
    """Return a file with the crystal's symmetry operators in place of those that it lists."""
    for table in reversed(find_tables(bytes_source(name, data))):
        kinds = {found[1].lower() for found in map(LIST_ITEM.match, table.labels) if found}
        if not kinds:
            continue
        start, stop = table.header_start, table.stop  # type: ignore[attr-defined]
        others = b""
        if not isinstance(table, TextTable):  # one operator, among other keys and values
            others = _LIST_PAIR.sub(b"", data[start:stop] + b"\n")
        loops = "".join(_loop(kind, crystal) for kind in sorted(kinds))
        data = data[:start] + others + loops.encode() + data[stop:]
    return data


def _loop(category: str, crystal: Crystal) -> str:
    labels = [f"_{category}.{item}" for item in _LISTS[category]]
    rows = [f"{number} {op.triplet()}" for number, op in enumerate(crystal.operators, 1)]
    return "\n".join(["loop_", *labels, *rows, "#\n"])
