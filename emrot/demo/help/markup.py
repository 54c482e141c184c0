"""Lay formulas out for the Help: a matrix as a matrix, and on a narrow screen as nine lines."""

import re
from collections.abc import Iterator, Sequence

from emrot.demo.symbols import with_symbols
from emrot.explanations.mathml import typeset

# The most characters in a row of a matrix that a phone shows at a readable size.
_NARROW_ROW = 58


def prose(text: str, names: Sequence[str]) -> str:
    """Give a sentence of ``emrot explain`` the signs and letters that the formulas have."""
    return re.sub(r"(?<=[ (\[])-(?=[\d π])", "−", with_symbols(text, names)).replace(">=", "≥")


def block(lines: Sequence[str], vectors: str = "") -> str:
    """Return HTML for formulas that stand on their own, with the names in `vectors` in bold."""

    def displayed(*formulas: str) -> str:
        return "".join(f"<div>{typeset(x, vectors, display=True)}</div>" for x in formulas)

    parts = []
    for group in _grouped(lines):
        if len(group) == 1:
            parts.append(displayed(*group))
            continue
        elements = [line.partition(" = ")[2] for line in group]
        rows = [", ".join(elements[start : start + 3]) for start in (0, 3, 6)]
        matrix = displayed(f"{group[0][0]} = [[{'], ['.join(rows)}]]")
        if max(map(len, rows)) > _NARROW_ROW:
            narrow = displayed(*group)
            matrix = f'<div class="wide">{matrix}</div><div class="narrow">{narrow}</div>'
        parts.append(matrix)
    return f'<div class="formulas">{"".join(parts)}</div>'


def numbers(rows: Sequence[str]) -> str:
    """Return HTML for a matrix of numbers, given as rows of text."""
    return block([f"R = {[[float(number) for number in row.split()] for row in rows]}"])


def abbreviated(lines: Sequence[str]) -> tuple[list[str], list[str]]:
    """Write c1 for cos(kappa1) and s_tilt for sin(tilt). Return what they mean, and the lines."""
    meanings = {}

    def short(call: re.Match[str]) -> str:
        function, name = call.groups()
        letter = function[0] + (name[-1] if re.fullmatch(r"kappa\d", name) else f"_{name}")
        meanings[name, function] = f"{letter} = {call[0]}"
        return letter

    shortened = [re.sub(r"\b(cos|sin)\((\w+)\)", short, line) for line in lines]
    return [meanings[key] for key in sorted(meanings)], shortened


def _grouped(lines: Sequence[str]) -> Iterator[Sequence[str]]:
    """Yield each line alone, but the nine from R11 to R33, or B11 to B33, together."""
    start = 0
    while start < len(lines):
        size = 9 if re.match("[A-Z]11 = ", lines[start]) else 1
        yield lines[start : start + size]
        start += size
