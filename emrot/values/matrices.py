"""Matrices as people paste them, and as other programs print them."""

import math
import re
from itertools import dropwhile

import numpy as np
from numpy.typing import ArrayLike

from emrot.errors import DataError, counted, listing, notify
from emrot.parsing import parse_number, parse_numbers, split_words
from emrot.rotations import MATRIX, Floats

_TITLE_START = re.compile(r"(?i)\s*(#|(?!nan\b|inf\b)[^\W\d]{2}|\w+ *[=:])")
_REAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PDB_ROW = re.compile(r"(?i)\b(MTRIX|BIOMT|SMTRY)([123])\s+(\d+)([^\n]*)")
_VIEW = re.compile(r"(?i)\bview matrix\b|^\s*#\d[\d.]*,")


def parse_matrix(given: str | ArrayLike) -> tuple[Floats, Floats | None]:
    """Split one matrix into its 3×3 part and its translation, if it has one.

    The 3×3 part is not checked to be a rotation. `parse_matrices` lists the forms of text.
    """
    matrices = parse_matrices(given) if isinstance(given, str) else [_shaped(given)]
    if len(matrices) > 1:
        raise DataError(
            f"The text holds {len(matrices)} operators: keep only the lines of the one to use."
        )
    (matrix,) = matrices
    return matrix[:, :3], matrix[:, 3] if matrix.shape[1] == 4 else None


def parse_matrices(text: str) -> list[Floats]:
    """Return the 3×3 or 3×4 matrices of a text.

    Bare numbers are one 3×3, 3×4 or 4×4 matrix, row by row, perhaps with a title or a wrapper, as
    Chimera, ChimeraX and numpy print them. Any other order of the numbers is read only where the
    program's own keywords say so.
    """
    return labelled_matrices(text) or [_shaped(parse_numbers(_bare_matrix(text)))]


def labelled_matrices(text: str) -> list[Floats]:
    """Return the 3×4 matrices that a program's keywords mark in a text, if there are any."""
    text = text.lstrip("\ufeff").replace("−", "-").replace("\xa0", " ")
    text = "\n".join(text.splitlines())
    for reader in (_pdb_records, _chimerax_view, _refmac, _o_block, _lsqman, _phenix_ncs):
        if matrices := reader(text):
            return matrices
    return []


def matrix_text(matrix: Floats) -> str:
    """Write a matrix row by row, as --matrix takes it."""
    return " ".join(as_text(matrix.ravel(), 9))


def as_text(values: Floats, decimals: int = 6) -> list[str]:
    """Write values with no trailing zeros."""
    return [f"{x:.{decimals}f}".rstrip("0").rstrip(".") for x in values.round(decimals) + 0]


def _shaped(given: ArrayLike) -> Floats:
    try:
        numbers = np.array(given, float).ravel()
    except (TypeError, ValueError) as error:
        raise DataError(f"The matrix is not an array of numbers: {error}") from None
    if not np.isfinite(numbers).all():
        raise DataError("The matrix holds a value that is not finite.")
    if numbers.size == 9:
        return numbers.reshape(3, 3)
    if numbers.size == 12 or (numbers.size == 16 and np.allclose(numbers[12:], [0, 0, 0, 1])):
        rows = numbers[:12].reshape(3, 4)
        if is_rotation(numbers[:9]) and not is_rotation(rows[:, :3]):
            raise _ambiguous_order(numbers)
        return rows
    raise DataError(
        "A matrix is 9 numbers (3×3), 12 (3×4) or 16 ending in 0 0 0 1, row by row; "
        f"got {numbers.size}."
    )


def is_rotation(elements: Floats) -> bool:
    """Tell whether nine numbers are near enough to a rotation's matrix."""
    return not MATRIX.faulty(elements.reshape(1, 9))[0]


def _ambiguous_order(numbers: Floats) -> DataError:
    by_rows = matrix_text(_then_shift(numbers))
    by_columns = matrix_text(_then_shift(numbers, by_columns=True))
    return DataError(
        "These 12 numbers are not a rotation with its translation at the end of each row. The "
        "first nine are a rotation, but they do not say whether they go by rows or by columns. "
        f'If by rows, as in REFMAC, give "{by_rows}". '
        f'If by columns, as in O and LSQMAN, give "{by_columns}".'
    )


def _then_shift(numbers: ArrayLike, by_columns: bool = False) -> Floats:
    """Return [R t] of twelve numbers: all of R, and then t."""
    rows = np.reshape(numbers, (4, 3))
    return np.column_stack([rows[:3].T if by_columns else rows[:3], rows[3]])


def _twelve(text: str, what: str) -> list[float]:
    numbers = parse_numbers(text)
    if len(numbers) != 12:
        raise DataError(f"{what} is 12 numbers, but this has {len(numbers)}.")
    return numbers


def _pdb_records(text: str) -> list[Floats]:
    """Read MTRIX, BIOMT and SMTRY lines, three to an operator."""
    # Pasting into one line leaves the records' names as the only marks between them.
    rows = _PDB_ROW.findall(re.sub(r"(?i)\b(?=MTRIX|BIOMT|SMTRY|REMARK)", "\n", text))
    matrices = []
    for start in range(0, len(rows), 3):
        three = rows[start : start + 3]
        numbers = [re.findall(_REAL, row[3])[:4] for row in three]
        if [row[1] for row in three] != [*"123"] or any(len(row) < 4 for row in numbers):
            record, _, serial, _ = three[0]
            raise DataError(f"{record} operator {serial} is not three lines of four numbers.")
        matrices.append(_shaped(np.array(numbers, float)))
    return matrices


def _chimerax_view(text: str) -> list[Floats]:
    """Read the one model of ``view matrix``, which lists the camera and then every model."""
    if not _VIEW.search(text):
        return []
    places = re.findall(r"(?i)(camera|#\d[\d.]*)[ ,]+((?:(?!view|#)[^\n])*)", text)
    models = {name: numbers.strip(" ,") for name, numbers in places if name[0] == "#"}
    if len(places) == len(models) == 1:
        return [_shaped(_twelve(places[0][1], "A model's place in 'view matrix'"))]
    held = ["a camera"] if len(places) > len(models) else []
    remedy = "Give the line that 'view matrix' prints for the models."
    if models:
        held.append(f"{counted(len(models), 'model')} ({listing(models)})")
        name, numbers = [*models.items()][-1]
        remedy = f'Which is meant? Give only its part, such as "{name},{numbers[:200]}".'
    raise DataError(
        f"ChimeraX's 'view matrix' here holds {' and '.join(held) or 'nothing'}. {remedy}"
    )


def _refmac(text: str) -> list[Floats]:
    """Read REFMAC's keyword, which has R by rows and then t. A final ``-`` continues a line."""
    joined = re.sub(r"[ \t][-&][ \t]*\n", " ", text)
    lines = re.findall(r"(?i)\bncsc\w*\s+matr\w*([^\n!#]*)", joined)
    return [_then_shift(_twelve(line, "REFMAC's 'ncsc matrix'")) for line in lines]


def _o_block(text: str) -> list[Floats]:
    """Read O's data blocks, which have R by columns and then t."""
    heading = r"(?im)^[ \t]*[.\w]+[ \t]+r[ \t]+12[ \t]+\(\S*\)"
    blocks = re.split(heading, re.sub(r"(?m)^[ \t]*!.*", "", text))[1:]
    return [_then_shift(_twelve(block, "An operator of O"), by_columns=True) for block in blocks]


def _lsqman(text: str) -> list[Floats]:
    """Read the log of LSQMAN, whose three lines of Rotation are the columns of R."""
    blocks = re.findall(rf"\bRotation +:((?:\s*{_REAL}(?![\d.])){{9}})\s+Translation +:(.*)", text)
    what = "LSQMAN's rotation and translation"
    return [_then_shift(_twelve(" ".join(block), what), by_columns=True) for block in blocks]


def _phenix_ncs(text: str) -> list[Floats]:
    """Read the operators of a Phenix ``.ncs_spec`` file, as they stand."""
    blocks = re.findall(r"rota_matrix([^rt]*)" * 3 + r"tran_orth(.*)", text)
    if blocks:
        notify(
            "Phenix's rota_matrix and tran_orth take a copy onto the first copy, and were read as "
            "they stand. The operator that makes the copy, as BIOMT does, is their inverse."
        )
    return [_then_shift(_twelve(" ".join(block), "Phenix's NCS operator")) for block in blocks]


def _bare_matrix(text: str) -> str:
    """Return a matrix without the title above it, its wrapper, and what ChimeraX prints below."""
    text = re.sub(r"(?is)^.*matrix rotation and translation", "", text.lstrip("\ufeff"))
    text = re.sub(r"(np\.)?array", "", text)
    lines = list(dropwhile(_is_title, text.splitlines())) or [text]
    rows = re.sub(r"(?is)\baxis\b.*", "", "\n".join(lines))
    if re.search(r"(?im)^model\b.*\n", rows):
        raise DataError("The text holds the matrices of several models: keep only one.")
    return rows


def _is_title(line: str) -> bool:
    """Tell a line such as ``Model 0.0`` from a row, which has three numbers running."""
    kinds = "".join("w" if math.isnan(parse_number(word)) else "n" for word in split_words(line))
    return not line.strip() or (bool(_TITLE_START.match(line)) and "nnn" not in kinds)
