"""PDB files, edited line by line so that every other record stays as it is."""

import io
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np

from emrot.crystal.cell_files import Stated, parse_cryst1
from emrot.errors import DataError
from emrot.models.lattice import Crystal
from emrot.models.motion import DEVIATIONS, FULL, OLD_CODES, SYMMETRIC, Motion, Tally
from emrot.rotations import Floats
from emrot.streaming import Source

# A number with its padding. In TLS remarks, four decimals may run into the next number.
_NUMBER = re.compile(rb" *-?\d*\.(\d{4}(?=\d{4}\.)|\d+)")
_TLS_ELEMENT = re.compile(rb"\b([TLS][123]{2}) *:")
_TLS_TENSORS = {"T": SYMMETRIC, "L": SYMMETRIC, "S": FULL}
# How each line of an operator opens, up to its numbers. The group is the matrix's row.
_OPERATORS = {
    "NCS operator": (re.compile(rb"MTRIX(.?).{0,4}"), Motion.operators),
    "assembly operator": (re.compile(rb"REMARK 350   BIOMT(.?).{0,4}"), Motion.operators),
    "frame operator": (re.compile(rb"REMARK 285 +X\d+ +(\d)(?= *-?\d*\.)"), Motion.frame_changes),
}
# A line may lack the last digits or blanks of z, if the three numbers are still in their columns.
_SHORT_POSITION = re.compile(rb"(?=.{17})( *-?\d*\.\d+){3} *\r?\n")
_AFTER_SCALE = (b"MTRIX", b"MODEL", b"ATOM", b"HETATM")
_AFTER_CRYST1 = (b"ORIGX", b"SCALE", *_AFTER_SCALE)
_CRYST1_WIDTH = 54  # up to the space group

Place = tuple[int, re.Match[bytes]]  # a line, and a number in it


class _Columns(NamedTuple):
    """Numbers of one width that follow each other in a record."""

    start: int
    width: int
    numbers: int
    decimals: int


_POSITION = _Columns(start=30, width=8, numbers=3, decimals=3)
_ADP = _Columns(start=28, width=7, numbers=6, decimals=0)


class PdbModel:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.lines = list(io.BytesIO(source.read(source.start, source.size)))
        self.atoms = self._starting(b"ATOM", b"HETATM")
        if not self.atoms:
            raise DataError(f"{source.name} has no atoms: it is not a PDB or mmCIF model.")
        self._positions = self._columns(self.atoms, _POSITION)

    def centroid(self) -> Floats:
        centre: Floats = self._positions.mean(axis=0)
        return centre

    def cell(self) -> Stated | None:
        lines = (self.lines[index][:72] for index in self._starting(b"CRYST1"))
        return parse_cryst1(next(lines, b"").decode("latin-1"))

    def scale(self) -> Floats | None:
        rows = [_NUMBER.finditer(self.lines[index], 6, 56) for index in self._starting(b"SCALE")]
        numbers = [float(match[0]) for row in rows[:3] for match in row]
        return np.reshape(numbers, (3, 4)) if len(numbers) == 12 else None

    def write(self, stream: BinaryIO, motion: Motion, crystal: Crystal | None) -> Tally:
        adps = self._starting(b"ANISOU")
        self._set_columns(self.atoms, _POSITION, motion.points(self._positions))
        self._set_columns(adps, _ADP, motion.tensors(self._columns(adps, _ADP)))
        moved = Tally({"atom": len(self.atoms), "ADP": len(adps), "TLS group": self._tls(motion)})
        for kind, (opening, rule) in _OPERATORS.items():
            moved[kind] = self._operators(opening, partial(rule, motion))
        if motion.turns:
            self._deviations(motion)
        if crystal:
            self._set_crystal(crystal)
        self.lines[0] = self.source.head[: self.source.start] + self.lines[0]
        stream.write(self.source.restore(b"".join(self.lines)))
        return moved

    def _starting(self, *records: bytes) -> list[int]:
        return [index for index, line in enumerate(self.lines) if line.startswith(records)]

    def _error(self, index: int, cause: str) -> DataError:
        return DataError(f"{self.source.name}, line {index + 1}: {cause}.")

    def _too_wide(self, index: int, text: bytes) -> DataError:
        cause = f"{text.decode().strip()} no longer fits the PDB format's columns"
        return self._error(index, f"{cause}. Write mmCIF instead, by naming the output .cif")

    def _columns(self, indices: Sequence[int], columns: _Columns) -> Floats:
        start, width, count, _ = columns
        stop = start + width * count
        values = np.empty((len(indices), count))
        for row, index in enumerate(indices):
            line = self.lines[index].rstrip(b"\r\n")
            try:
                values[row] = [float(line[at : at + width]) for at in range(start, stop, width)]
            except ValueError:
                values[row] = np.nan
            if len(line) < stop and not _SHORT_POSITION.fullmatch(self.lines[index], start):
                values[row] = np.nan
        is_bad = ~(np.abs(values) < 1e9).all(axis=1)
        if is_bad.any():
            index = indices[int(is_bad.argmax())]
            raise self._error(index, f"columns {start + 1} to {stop} are not {count} numbers")
        return values

    def _set_columns(self, indices: Sequence[int], columns: _Columns, values: Floats) -> None:
        start, width, count, decimals = columns
        stop = start + width * count
        template = f"%{width}.{decimals}f".encode() * count
        for index, row in zip(indices, (values.round(decimals) + 0).tolist(), strict=True):
            text = template % tuple(row)
            line = self.lines[index]
            if len(text) > stop - start:
                raise self._too_wide(index, max((b"%.*f" % (decimals, v) for v in row), key=len))
            self.lines[index] = line[:start] + text + line[min(stop, len(line.rstrip(b"\r\n"))) :]

    def _change(
        self, places: Sequence[Place], rule: Callable[[Floats], Floats], grow: bool
    ) -> None:
        """Apply a rule to numbers, each of which keeps its width and decimals if it can."""
        new = rule(np.array([[float(match[0]) for _, match in places]]))[0]
        changes = sorted(zip(places, new, strict=True), key=lambda change: -change[0][1].start())
        for (index, match), value in changes:
            width, decimals = len(match[0]), len(match[1])
            text = b"%*.*f" % (width, decimals, round(value, decimals) + 0.0)
            if len(text) > width and not grow:
                raise self._too_wide(index, text)
            if float(text) != float(match[0]):
                text = b" " + text if grow and text[:1].isdigit() else text
                line = self.lines[index]
                self.lines[index] = line[: match.start()] + text + line[match.end() :]

    def _operators(self, opening: re.Pattern[bytes], rule: Callable[[Floats], Floats]) -> int:
        candidates = self._starting(b"MTRIX", b"REMARK")
        found = [(i, match) for i in candidates if (match := opening.match(self.lines[i]))]
        for first in range(0, len(found), 3):
            rows = found[first : first + 3]
            places: list[Place] = []
            for index, match in rows:
                places += [(index, x) for x in _NUMBER.finditer(self.lines[index], match.end())][:4]
            if len(places) < 12 or b"".join(match[1] for _, match in rows) != b"123":
                raise self._error(rows[0][0], "an operator is three lines of four numbers")
            self._change(places, rule, grow=False)
        return len(found) // 3

    def _deviations(self, motion: Motion) -> None:
        for record, columns in ((b"SIGATM", _POSITION), (b"SIGUIJ", _ADP)):
            if indices := self._starting(record):
                new = motion.deviations(self._columns(indices, columns))
                self._set_columns(indices, columns, new)
                self.source.notices.add(DEVIATIONS)

    def _tls(self, motion: Motion) -> int:
        remarks = self._starting(b"REMARK   3")
        origins = [index for index in remarks if b"ORIGIN FOR THE GROUP" in self.lines[index]]
        count = 0
        for origin, stop in zip(origins, [*origins[1:], len(self.lines)], strict=False):
            point = [(origin, match) for match in _NUMBER.finditer(self.lines[origin])]
            rows = [index for index in range(origin, min(stop, origin + 20)) if index in remarks]
            if len(point) != 3 or len(self._tls_elements(rows)) != 21:
                self.source.notices.add(
                    f"The TLS group on line {origin + 1} is incomplete, and stays."
                )
                continue
            self._change(point, motion.points, grow=True)
            for name, order in _TLS_TENSORS.items():
                elements = self._tls_elements(rows)
                self._change([elements[name + ij] for ij in order], motion.tensors, grow=True)
            count += 1
        return count

    def _tls_elements(self, indices: Sequence[int]) -> dict[str, Place]:
        wanted = {name + ij for name, order in _TLS_TENSORS.items() for ij in order}
        elements = {}
        for index in indices:
            for label in _TLS_ELEMENT.finditer(self.lines[index]):
                number = _NUMBER.match(self.lines[index], label.end())
                if number and label[1].decode() in wanted:
                    elements[label[1].decode()] = index, number
        return elements

    def _set_crystal(self, crystal: Crystal) -> None:
        end = b"\r\n" if self.lines[self.atoms[0]].endswith(b"\r\n") else b"\n"
        cell = b"CRYST1%9.3f%9.3f%9.3f%7.2f%7.2f%7.2f" % crystal.cell.parameters
        if len(cell) > _CRYST1_WIDTH:  # an edge is 100,000 Å
            raise self._too_wide(0, b"The cell")
        records = {b"CRYST1": [cell + b" " + crystal.group.pdb_name.encode()]}
        records[b"SCALE"] = [
            b"SCALE%d    %10.6f%10.6f%10.6f     %10.5f" % (number, *row)
            for number, row in enumerate(crystal.scale.round(6) + 0, 1)
        ]
        if self._starting(b"REMARK 290"):
            records[b"REMARK 290"] = _symmetry_remarks(crystal)
        links = (self.lines[index][59:72] for index in self._starting(b"LINK", b"SSBOND"))
        if {code for codes in links for code in re.findall(rb"\d{4,6}", codes)} - {b"1555"}:
            self.source.notices.add(OLD_CODES)
        for record, lines in records.items():
            old = self._starting(record)
            later = _AFTER_SCALE if record == b"SCALE" else _AFTER_CRYST1
            place = old[0] if old else self._starting(*later)[0]
            self.lines = [line for line in self.lines if not line.startswith(record)]
            self.lines[place:place] = [line.ljust(80) + end for line in lines]


def _symmetry_remarks(crystal: Crystal) -> list[bytes]:
    """Return REMARK 290, from which viewers build the neighbours in the crystal."""
    operators = crystal.operators
    basis = crystal.orthogonalization
    lines = ["", "CRYSTALLOGRAPHIC SYMMETRY"]
    lines += [f"SYMMETRY OPERATORS FOR SPACE GROUP: {crystal.group.pdb_name}", ""]
    lines += ["     SYMOP   SYMMETRY", "    NNNMMM   OPERATOR"]
    lines += [f"{n:7}555   {op.triplet().upper()}" for n, op in enumerate(operators, 1)]
    lines += ["", "CRYSTALLOGRAPHIC SYMMETRY TRANSFORMATIONS"]
    for number, operator in enumerate(operators, 1):
        moved = basis @ np.array(operator.float_seitz())[:3]
        matrix = np.column_stack([moved[:, :3] @ np.linalg.inv(basis), moved[:, 3]]).round(6) + 0
        for row, (x, y, z, shift) in enumerate(matrix, 1):
            lines.append(f"  SMTRY{row}{number:4}{x:10.6f}{y:10.6f}{z:10.6f}{shift:15.5f}")
    return [f"REMARK 290 {line}".encode() for line in [*lines, ""]]
