"""EMAN2's ``.lst``: lines of one length, each with an image's number, its file and a dictionary."""

import json
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from emrot.errors import DataError, UsageError
from emrot.formats.eman_transform import ALIGN3D, PROJECTION, matrices_of, poses_of, transforms_of
from emrot.streaming import Document, Edit, Format, Rows, Source, Table, TableToWrite, columns, text
from emrot.streaming.columns import Columns, Stored
from emrot.streaming.source import MOST_COLUMNS

_IMAGE, _FILE, _SCORE = "eman2Image", "eman2File", "eman2Score"
_HALF_SET, _CLASS = "eman2HalfSet", "eman2Class"
_MATRIX = tuple(f"eman2R{row}{column}" for row in "123" for column in "123")
_POSE = (*_MATRIX, "eman2ShiftX", "eman2ShiftY", "eman2ShiftZ")
_KEYS = {_SCORE: "score", _HALF_SET: "class", _CLASS: "class"}
_COMMENT = b"# Written by emrot. The lines below all have the length in bytes that comes next."
_MARK = re.compile(rb"\s*#LS[XT]\s*?(\n|$)")
_LINE = re.compile(r"\s*([0-9]{1,15})(?: *\t *([^\t ][^\t]*)(?:\t\s*(.*))?| +(\S+)\s*(.*))")
_OLD = (
    "the values are in the old form, which is Python text, and emrot runs none. "
    "Save the list again with a newer EMAN2"
)
_MRC_STACK = (
    "The stacks end in .mrc, which EMAN2 takes for one volume. Link each to a name that ends in "
    ".mrcs, and give `--replace-path .mrc=.mrcs`."
)
_LONGEST = 1 << 16  # bytes of a line that is written
_CHUNK_BYTES = 1 << 20  # a parsed line takes ten times its bytes


class _Line(NamedTuple):
    offset: int
    image: int = 0
    file: str = ""
    values: Mapping[str, Any] = {}
    fault: str = ""


class _List(Table):
    """The lines of a list. Their keys are only known once all have been read."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.comment = _COMMENT
        self.length = 0  # of each line, where the file states it
        head = b"".join(source.lines[:4])
        if found := re.match(rb"\s*#LSX\s*?\n(#[^\r\n]*)(?=[\r\n])\s*?\n# *([0-9]{1,6})\s", head):
            self.comment, self.length = found[1], int(found[2])
        if self.comment.startswith(b"#keys:"):
            raise DataError(f"{source.name}: {_OLD}.")
        keys, classes = self._survey()
        self.pose_key = next((key for key in (PROJECTION, ALIGN3D) if key in keys), "")
        if PROJECTION in keys and ALIGN3D in keys:
            source.notices.add(f"{source.name} has {ALIGN3D} too. Only {PROJECTION} is used.")
        named = {"score": _SCORE, "class": _CLASS if classes else _HALF_SET}
        pose = _POSE[: {PROJECTION: 11, ALIGN3D: 12, "": 0}[self.pose_key]]
        others = [named.get(key, key) for key in keys if key and key != self.pose_key]
        self.labels = tuple(dict.fromkeys([_IMAGE, _FILE, *pose, *others]))

    def _survey(self) -> tuple[dict[str, None], bool]:
        """Return the keys, and whether "class" has values that are no half-sets."""
        keys: dict[str, None] = {}
        has_classes = False
        for line in chain.from_iterable(self._parsed(1)):
            if line.fault is _OLD:  # it must not pass for a list without poses
                raise self.source.error(line.offset, _OLD)
            keys |= dict.fromkeys(line.values)
            has_classes |= line.values.get("class", 0) not in (0, 1)
            if len(keys) > MOST_COLUMNS:
                raise self.source.error(line.offset, f"a list has at most {MOST_COLUMNS:,} keys")
        return keys, has_classes

    def _parsed(self, growth: int) -> Iterator[list[_Line]]:
        source = self.source
        size = max(min(text.CHUNK_BYTES, _CHUNK_BYTES) // growth, 1)
        for offset, data in source.raw_chunks(source.start, source.size, size):
            source.report_progress(offset)
            lines = []
            for raw in data.splitlines(keepends=True):
                if raw.strip() and not raw.lstrip().startswith(b"#"):
                    lines.append(_parse(offset, source.to_utf8(raw).decode().rstrip()))
                    if self.length not in (0, len(raw)):
                        source.notices.add(
                            f"Not all lines of {source.name} have the {self.length} bytes that it "
                            "states, so it was edited or cut short, and EMAN2 would misread it."
                        )
                offset += len(raw)
            if lines:
                yield lines

    def chunks(self, growth: int = 1) -> Iterator[Rows]:
        start = 0
        for lines in self._parsed(growth):
            yield _ListRows(self, start, lines)
            start += len(lines)


def _parse(offset: int, line: str) -> _Line:
    if not (found := _LINE.fullmatch(line)) or re.search(r"[\0-\x08]", line):
        return _Line(offset, fault="expected an image's number, a tab and a file")
    rest = found[3] or found[5] or ""
    values = {"comment": rest} if rest else {}
    if rest.startswith("{") or "Transform" in rest:
        try:
            values = {**json.loads(rest)}
        except (ValueError, TypeError, RecursionError):
            is_old = "Transform(" in rest or rest.startswith("{'")
            return _Line(offset, fault=_OLD if is_old else "the JSON is damaged")
    return _Line(offset, int(found[1]), (found[2] or found[4]).rstrip(" "), values)


class _ListRows(Rows):
    def __init__(self, table: _List, start: int, lines: list[_Line]) -> None:
        self._table, self.lines = table, lines
        self.matrices = matrices_of([line.values.get(table.pose_key) for line in lines])
        self.poses = np.zeros((len(lines), 12))
        faults: dict[int, str] = {}
        if table.pose_key:
            self.poses, faults = poses_of(self.matrices, table.pose_key)
        faults |= {row: line.fault for row, line in enumerate(lines) if line.fault}
        super().__init__(start, len(lines), faults)

    def _column(self, label: str) -> Stored:
        if label in _POSE:
            return self.poses[:, _POSE.index(label)].copy()
        if label == _IMAGE:
            return np.array([line.image for line in self.lines])
        if label == _FILE:
            return columns.texts([line.file for line in self.lines])
        key = _KEYS.get(label, label)
        return columns.texts([_json(x.values[key]) if key in x.values else "" for x in self.lines])

    def _where(self, row: int) -> str:
        source = self._table.source
        return f"{source.name}, line {source.line_number(self.lines[row].offset)}"


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _line(image: int | str, file: str, values: Mapping[str, Any]) -> str:
    return f"{image}\t{file}" + (f"\t{_json(values)}" if values else "")


def _open(source: Source) -> Document:
    table = _List(source)

    def rewrite(stream: BinaryIO, edits: Mapping[Table, Edit]) -> None:
        edit = edits[table]
        if edit.renamed or edit.removed or {*edit.added} - {*_POSE}:
            raise UsageError(f"{source.name} has no room for other angles. Write .csv or .star.")
        key = table.pose_key or (ALIGN3D if _POSE[-1] in edit.added else PROJECTION)
        lines = table.map(lambda chunk: _edited(*edit.work(chunk), key), edit.growth)
        _write_lines(stream, chain.from_iterable(lines), table.comment, table.length)

    return Document(source.name, LST, [table], source.notices, rewrite)


def _edited(rows: Rows, new: Columns, key: str) -> list[str]:
    """Return the lines with their new poses. All other keys stay."""
    assert isinstance(rows, _ListRows)
    poses = rows.poses[rows.index]
    changed = np.zeros(len(rows), bool)
    for place, label in enumerate(_POSE):
        if label in new:
            numbers = columns.as_numbers(new[label])
            given = ~np.isnan(numbers)
            changed |= given
            poses[given, place] = numbers[given]
    changed &= poses[:, :9].any(axis=1)  # a line that had no pose, and gets none, stays bare
    transforms = transforms_of(poses, key, rows.matrices[rows.index])
    lines = [rows.lines[row] for row in rows.index]
    images = columns.as_numbers(new.get(_IMAGE, rows.column(_IMAGE))).astype(int).tolist()
    return [
        _line(image, line.file, {**line.values, key: transform} if is_new else line.values)
        for image, line, transform, is_new in zip(images, lines, transforms, changed, strict=True)
    ]


def _write(stream: BinaryIO, table: TableToWrite) -> None:
    if {*_POSE} & {*table.labels} and not {*_MATRIX} <= {*table.labels}:
        raise UsageError(f"{table.path} needs the matrix, as {_MATRIX[0]} to {_MATRIX[-1]}.")
    stack = Path(table.path).name.split(".")[0] + ".hdf"
    if _FILE not in table.labels:
        table.notices.add(
            f"The input does not name its images, so they are said to be in {stack}, in the order "
            "of the rows. Give the real name with `--fill stack=NAME`."
        )

    def lines() -> Iterator[str]:
        rows = chain.from_iterable(table.map_chunks(lambda chunk: _entries(chunk, stack)))
        for number, (image, file, values) in enumerate(rows):
            if not re.fullmatch(r"[0-9]{0,15}", image) or not re.fullmatch(r"[^\0-\x1f]*\S", file):
                raise DataError(
                    f"{table.path}, row {number + 1}: a list cannot name image {image or number} "
                    f"(from 0) of the file {file[:80]!r}."
                )
            if file.lower().endswith(".mrc") and int(image or number) > 0:
                table.notices.add(_MRC_STACK)
            yield _line(image or number, file, values)

    _write_lines(stream, lines(), _COMMENT, 0)


def _entries(chunk: Columns, stack: str) -> list[tuple[str, str, dict[str, Any]]]:
    """Return each row's image number, if it has one, its file and its dictionary."""
    count = len(next(iter(chunk.values())))
    cells = {x: columns.as_text(c).to_pylist() for x, c in chunk.items() if x not in _POSE}
    images = cells.pop(_IMAGE, [""] * count)
    files = cells.pop(_FILE, [stack] * count)
    values: list[dict[str, Any]] = [{} for _ in range(count)]
    for label, column in cells.items():
        for row, cell in zip(values, column, strict=True):
            # A particle of no half-set has no class, since -1 would leave it out.
            if cell and (label != _HALF_SET or _from_json(cell) in (0, 1)):
                row[_KEYS.get(label, label)] = _from_json(cell)
    if _POSE[0] in chunk:
        key = ALIGN3D if _POSE[-1] in chunk else PROJECTION
        poses = [columns.as_numbers(chunk.get(x, np.zeros(count))) for x in _POSE]
        for row, transform in zip(values, transforms_of(np.transpose(poses), key), strict=True):
            row[key] = transform
    return list(zip(images, files, values, strict=True))


def _from_json(cell: str) -> Any:
    try:
        return json.loads(cell)
    except (ValueError, RecursionError):
        return cell


def _write_lines(stream: BinaryIO, lines: Iterable[str], comment: bytes, length: int) -> None:
    """Pad all lines to the longest, or to `length`: EMAN2 seeks by bytes, with the LF counted."""
    with tempfile.TemporaryFile() as spool:
        for line in lines:
            length = max(length, spool.write(line.encode() + b"\n"))
        if length > _LONGEST:
            raise DataError(f"A line of {length:,} bytes is too long, as all would take that room.")
        stream.write(b"#LSX\n%s\n# %d\n" % (comment, length))
        spool.seek(0)
        stream.writelines(line[:-1].ljust(length - 1) + b"\n" for line in spool)


def _recognise(source: Source) -> bool:
    return bool(_MARK.match(source.head, source.start))


LST = Format("lst", "EMAN2 list", (".lst",), _recognise, _open, _write, has_bare_rows=True)
