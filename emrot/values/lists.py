"""Lists of rotations as text, one to a line."""

import re
from collections.abc import Sequence

import numpy as np

from emrot.crystal import CrystalChange
from emrot.errors import DataError, counted, notify
from emrot.parsing import parse_number, parse_numbers, split_words
from emrot.presets import Preset, resolve
from emrot.rotations import LARGEST, Convention, Floats
from emrot.values.matrices import labelled_matrices, matrix_text, parse_matrices

_PHASER_LINE = re.compile(
    r"(?im)^[^#\n]*\b(SOLU\w*\s+(SET|6DIM|TRIA|SPAC)|ENSE\w*\s+\S+\s+EULE|EULER\s+[-+.\d].*\sFRAC)"
)


def parse_rows(text: str, convention: Convention, one_line: bool = False) -> Floats:
    """Read ``(n, k)`` values, passing over ``#`` comments and a header of the values' names.

    With `one_line`, several rotations may follow each other. A wrong line raises `DataError` with
    its number. Phaser's lines give their EULER angles. A matrix may stand on three lines, or be in
    any form that `parse_matrices` reads; its translation is then left out, with a notice.
    """
    if has_phaser_lines(text):
        return _phaser_angles(text, convention)
    try:
        values, places = _plain_rows(text, convention, one_line)
    except DataError:
        matrices = _other_matrices(text) if convention.form.kind == "matrix" else []
        if not matrices:
            raise
        if any(matrix[:, 3:].any() for matrix in matrices):
            notify("Only the rotation of a matrix is converted here. Its translation is left out.")
        values = np.array([matrix[:, :3].ravel() for matrix in matrices])
        places = [f"Matrix {number}" for number in range(1, len(values) + 1)]
    faulty = convention.faulty(values, any_length=True)
    if faulty.any():
        index = int(faulty.argmax())
        raise DataError(f"{places[index]}: {convention.fault(values[index])}.")
    return values


def has_phaser_lines(text: str) -> bool:
    """Tell whether text has lines of Phaser's solutions, from its files or from its log."""
    lower = text.lower()  # a long list of numbers is passed over quickly
    return ("solu" in lower or "eule" in lower) and bool(_PHASER_LINE.search(text))


def change_for_list(change: CrystalChange, text: str, source: Preset) -> CrystalChange:
    """Return the change for a search model if these are Phaser's lines. Bare angles get advice."""
    if has_phaser_lines(text):
        return change.for_search_model()
    advise_on_sides(change, source)
    return change


def advise_on_sides(change: CrystalChange, source: Preset) -> None:
    """Speak up where the angles of a program for molecular replacement change on both sides."""
    places_models = any("fractional_x" in layout.fields for layout in source.tables.values())
    if places_models and change.changes_frame and change.sides is None:
        notify("If these angles place a search model whose file stays, give `--sides crystal`.")


def _phaser_angles(text: str, convention: Convention) -> Floats:
    phaser = resolve("phaser").convention
    if (convention.form, convention.order) != (phaser.form, phaser.order):
        raise DataError(
            f"These are Phaser's lines, but the input's convention is {convention.spec}. "
            "Choose phaser, with `--from` or `--as`."
        )
    rows = []
    for number, line in enumerate(text.splitlines(), 1):
        content = line.partition("#")[0]
        if _row_lengths(content) == [3]:
            raise DataError(f"Line {number}: give either plain values or Phaser's lines, not both.")
        if not has_phaser_lines(content):
            continue
        for after in re.split(r"(?i)\bEULE\w*", content)[1:]:
            rows.append([parse_number(word) for word in after.split()[:3]])
            if len(rows[-1]) < 3 or not (np.abs(rows[-1]) <= LARGEST).all():
                raise DataError(f"Line {number}: EULER is not followed by three numbers.")
    if not rows:
        raise DataError("None of Phaser's lines here has EULER angles.")
    return np.array(rows)


def _plain_rows(text: str, convention: Convention, one_line: bool) -> tuple[Floats, list[str]]:
    """Return the values, and the place of each row for messages."""
    size = len(convention.names)
    names = [name.lower() for name in convention.names]
    expected = f"expected {size} values ({' '.join(convention.names)})"
    numbers: list[float] = []
    places: list[str] = []
    for number, line in enumerate([text] if one_line else text.splitlines(), 1):
        content = line.partition("#")[0]
        if not numbers and re.findall(r"\w+", content.lower()) == names:
            continue
        place = "The values" if one_line else f"Line {number}"
        try:
            row = parse_numbers(content)
        except DataError as error:
            raise DataError(f"{place}: {error}") from None
        if _has_decimal_commas(content):
            raise DataError(f"{place}: a comma may be a decimal mark here. Write 1.5, not 1,5.")
        lengths = (0, 3, 9) if size == 9 else (0, size)  # a matrix may stand on three lines
        fits = len(row) % size == 0 if one_line else len(row) in lengths
        if not fits:
            raise DataError(f"{place}: {expected}, but got {len(row)}.")
        numbers += row
        places += [place] * len(row)
    if not numbers or len(numbers) % size:
        raise DataError(f"Got {counted(len(numbers), 'value')}, but {expected} for each rotation.")
    return np.reshape(numbers, (-1, size)), places[::size]


def _row_lengths(text: str) -> list[int]:
    """Count the numbers on each line that has nothing else."""
    lines = (split_words(line.partition("#")[0]) for line in text.splitlines())
    return [len(x) for x in lines if x and not np.isnan([*map(parse_number, x)]).any()]


def _other_matrices(text: str) -> list[Floats]:
    """Read matrices that have translations or labels. A faulty list of 3×3 ones gives none."""
    if matrices := labelled_matrices(text):
        return matrices
    contents = (line.partition("#")[0].strip() for line in text.splitlines())
    lines = [content for content in contents if content]
    lengths = _row_lengths(text)
    if len(lines) == len(lengths) > 1 and {*lengths} <= {12, 16}:
        return [matrix for line in lines for matrix in parse_matrices(line)]
    is_list = lengths.count(3) > 4 or (9 in lengths and len(lines) > 1)
    return [] if is_list or not lines or _has_decimal_commas(text) else parse_matrices(text)


def format_rows(values: Floats, convention: Convention, decimals: int | None = None) -> list[str]:
    """Write ``(n, k)`` canonical values as lines of blank-separated numbers."""
    places = convention.decimals if decimals is None else (decimals,) * len(convention.names)
    template = " ".join(f"{{:.{count}f}}" for count in places)
    return [template.format(*row) for row in convention.rounded(values, places).tolist()]


def format_list(
    values: Floats, convention: Convention, decimals: int | None = None, remarks: Sequence[str] = ()
) -> str:
    """Write a ``#`` line of names and then the rows, each with its remark as a comment."""
    lines = format_rows(values, convention, decimals)
    if remarks:
        pairs = zip(lines, remarks, strict=True)
        lines = [f"{line}  # {remark}" if remark else line for line, remark in pairs]
    return "\n".join([f"# {' '.join(convention.names)}", *lines])


def describe_rotation(matrix: Floats) -> str:
    """Write one rotation in the forms that programs for maps take, a line each."""
    lines = [f"  {'matrix':<31}{matrix_text(matrix)}"]
    for preset in map(resolve, ("chimerax", "relion")):
        (values,) = format_rows(preset.convention.from_matrix(matrix[None]), preset.convention, 6)
        lines.append(f"  {preset.name + ' (' + ' '.join(preset.names) + ')':<31}{values}")
    return "\n".join(lines)


def _has_decimal_commas(line: str) -> bool:
    """Tell ``1,5 2,5 3,5``, which would pass for two rotations, from ``1,2,3 4,5,6``."""
    words = re.split(r"[\s;]+", line.strip())
    return len(words) > 1 and any(re.fullmatch(r"[-+]?\d+,\d+", word) for word in words)
