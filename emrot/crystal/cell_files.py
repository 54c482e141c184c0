"""The cell and space group that a CRYST1 line or a PDB, mmCIF or MTZ file states."""

import gzip
import math
import re
import zlib
from pathlib import Path

import gemmi

from emrot.errors import DataError
from emrot.parsing import decode_text, parse_number

Stated = tuple[tuple[float, ...], str]  # six parameters, and the group's name or ""

CELL_ITEMS = [f"cell.length_{x}" for x in "abc"]
CELL_ITEMS += [f"cell.angle_{x}" for x in ("alpha", "beta", "gamma")]
GROUP_ITEMS = ("symmetry.space_group_name_H-M", "space_group.name_H-M_alt")
CRYST1_LINE = re.compile(r"(?im)^[ \t]*(CRYST1.*)")
_LARGEST_FILE = 1 << 30
_COLUMNS = ((6, 15), (15, 24), (24, 33), (33, 40), (40, 47), (47, 54))


def parse_cryst1(text: str) -> Stated | None:
    """Read the first CRYST1 line of a text, even if pasting has changed its blanks."""
    found = CRYST1_LINE.search(text.replace("\r", "\n").replace("\xa0", " "))
    if not found:
        return None
    line = found[1]
    words = line[6:].split(maxsplit=6)
    numbers, rest = [parse_number(word) for word in words[:6]], "".join(words[6:])
    if len(numbers) < 6 or any(map(math.isnan, numbers)):  # wide numbers touch each other
        numbers, rest = [parse_number(line[start:stop]) for start, stop in _COLUMNS], line[55:]
    if any(map(math.isnan, numbers)):
        raise DataError(
            f"A CRYST1 line has a, b, c, α, β and γ, but this is {line.strip()[:80]!r}."
        )
    return tuple(numbers), _group_name(rest)


def _group_name(rest: str) -> str:
    """Return the name that opens the end of a CRYST1 line, without the count Z that follows."""
    words = re.split(r"\s{2,}|\t", rest.strip())[0].split()
    name, shorter = " ".join(words), " ".join(words[:-1])
    if not words or not words[-1].isdigit() or _is_full_name(name):
        return name
    # Where pasting has closed the gap, a last number is Z unless the name needs it.
    has_gap = words != rest.split()
    is_count = _is_full_name(shorter) or not gemmi.find_spacegroup_by_name(name)
    return shorter if len(words) == 1 or (is_count and not has_gap) else name


def _is_full_name(name: str) -> bool:
    return any(group.hm == re.sub("^H", "R", name) for group in gemmi.spacegroup_table())


def read_cell(path: Path) -> Stated | None:
    """Return what a file states. Its atoms are not parsed, so they may be in any layout."""
    try:
        if ".mtz" in path.name.lower():
            mtz = gemmi.read_mtz_file(str(path), with_data=False)
            return tuple(mtz.cell.parameters), mtz.spacegroup.xhm() if mtz.spacegroup else ""
        with path.open("rb") as stream:
            is_packed = stream.read(2) == b"\x1f\x8b"
        with gzip.open(path) if is_packed else path.open("rb") as stream:
            text = decode_text(stream.read(_LARGEST_FILE)).replace("\r\n", "\n").replace("\r", "\n")
        if re.search(r"(?im)^[ \t]*_cell[._]length_a\s", text):
            return _cif_cell(text)
        return parse_cryst1(text)
    except (RuntimeError, ValueError, OSError, EOFError, zlib.error) as error:
        raise DataError(f"{path}: cannot read a cell: {str(error).splitlines()[0]}") from None


def _cif_cell(text: str) -> Stated | None:
    for block in gemmi.cif.read_string(text):
        numbers = tuple(gemmi.cif.as_number(_value(block, item) or "?") for item in CELL_ITEMS)
        if not any(map(math.isnan, numbers)):
            return numbers, next(filter(None, (_value(block, item) for item in GROUP_ITEMS)), "")
    return None


def _value(block: gemmi.cif.Block, item: str) -> str:
    values = block.find_values(f"_{item}") or block.find_values(f"_{item.replace('.', '_')}")
    return values.str(0) if len(values) else ""
