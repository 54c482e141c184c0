"""Phaser's ``.sol`` and ``.rlist`` files and its output model: a row for each line with EULER."""

import io
import re
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from math import isfinite
from typing import BinaryIO

from emrot.errors import DataError
from emrot.parsing import parse_number
from emrot.streaming import Document, Edit, Format, Rows, Source, Table, Text, chunks, columns
from emrot.streaming.source import decode
from emrot.streaming.text import BINARY_DATA

KIND, ENSEMBLE, SET, SPACE_GROUP = "phaserKind", "phaserEnsemble", "phaserSet", "phaserSpaceGroup"
OPERATOR = "operator"  # the column that names a symmetry mate
CARTESIAN = ("phaserOrthX", "phaserOrthY", "phaserOrthZ")  # only in a file that has ORTH
# Keywords come in any case and order, in full or cut to four letters. Each has so many values.
_KEYWORDS = {
    b"ENSE": (ENSEMBLE,),
    b"EULE": ("phaserAlpha", "phaserBeta", "phaserGamma"),
    b"FRAC": ("phaserFracX", "phaserFracY", "phaserFracZ"),
    b"ORTH": CARTESIAN,
}
NOTES, _LLG, _SCORES = "phaserNotes", "phaserSetLLG", "phaserSetScores"
_LABELS = (KIND, ENSEMBLE, *_KEYWORDS[b"EULE"], *_KEYWORDS[b"FRAC"], NOTES)
_SET_LABELS = (SET, _LLG, _SCORES, SPACE_GROUP)

# No-break spaces from a web page and a terminal's colours, which count as blanks.
_UNSEEN = re.compile(rb"\xc2\xa0|(?<![\x80-\xff])\xa0|\x1b\[[\d;]*m")
_OPENING = re.compile(rb"(?i)[ \t]*(?:SOLU\w*[ \t]+(?=6DIM|TRIA)|(?=REMARK[ \t]+ENSE.*EULE))(\w+)")
_SET = re.compile(rb"(?i)[ \t]*(?:SOLU\w*[ \t]+SET\b|REMARK[ \t]+(?=RF[Z*]))(.*)")
_SPACE_GROUP = re.compile(rb"(?i)[ \t]*SOLU\w*[ \t]+SPAC\w*[ \t]+(?:HM[ \t]+)?([^#\r\n]+)")
_MORE_SCORES = re.compile(rb"[ \t]+\(?[A-Z+*&]+[=*]\S*( |\r?$)")  # a log wraps a long SOLU SET
# A solution that lost its first words in being copied, or was joined to the line before.
_STRAY = re.compile(rb"(?i)[^#]*\b(ENSE\w*\s+[^#\s]+\s+EULE|EULER\s+[-+.\d][^#]*\s(FRAC|ORTH))")
_NO_OPENING = "a line with EULER must start with SOLU 6DIM, SOLU TRIAL or REMARK ENSEMBLE"


@dataclass
class _Entry:
    """One row: its line, where its values stand in the line, and all its cells."""

    line: int
    spans: dict[str, tuple[int, int]] = field(default_factory=dict)
    cells: dict[str, str] = field(default_factory=dict)
    fault: str = ""


def _with_blanks(text: bytes) -> bytes:
    """Put blanks for what is unseen, byte for byte, so that every word keeps its place."""
    return _UNSEEN.sub(lambda unseen: b" " * len(unseen[0]), text)


def _read_entry(number: int, line: bytes, opening: re.Match[bytes] | None) -> _Entry:
    if not opening:
        return _Entry(number, fault=_NO_OPENING)
    content, mark, comment = line.rstrip(b"\r\n").partition(b"#")  # which may touch a number
    words = deque(re.compile(rb"\S+").finditer(content, opening.end()))
    spans = {KIND: opening.span(1)}
    notes = []
    while words:
        word = words.popleft()[0]
        labels = _KEYWORDS.get(word[:4].upper(), ())
        if not labels:
            notes.append(word)
        elif len(words) < len(labels) or labels[0] in spans:
            return _Entry(number, fault=f"{decode(word)[:20]} is cut short, or comes twice")
        for label in labels:
            spans[label] = words.popleft().span()
    cells = {label: decode(line[start:stop]) for label, (start, stop) in spans.items()}
    cells[NOTES] = decode(b" ".join([*notes, mark + comment])).strip()
    fault = _fault(cells)
    return _Entry(number, fault=fault) if fault else _Entry(number, spans, cells)


def _fault(cells: Mapping[str, str]) -> str:
    """Say what is wrong with a line's keywords, so that no translation is lost in silence."""
    given = [key for key, labels in _KEYWORDS.items() if labels[0] in cells]
    translations = given[2:]
    if given[:2] != [b"ENSE", b"EULE"]:
        return "expected ENSE name EULER a b g, and for a solution FRAC x y z"
    if len(translations) > 1:
        return "the line has both FRAC and ORTH"
    if not translations and not is_trial(cells[KIND]):
        return "a solution needs its translation, as FRAC x y z or ORTH x y z"
    for key in translations:
        if not all(isfinite(parse_number(cells[label])) for label in _KEYWORDS[key]):
            return f"{key.decode()} is not three numbers"
    return ""


def is_mate(notes: str) -> bool:
    """Tell whether a comment ends in a symmetry operator, as those of emrot's mates do."""
    return bool(re.search(r"# ([-+/\dxyz]+,){2}[-+/\dxyz]+$", notes))


def is_trial(kind: str) -> bool:
    """Tell whether a line is a peak of the rotation function, and not a placed copy."""
    return kind.upper().startswith("TRIA")


class _Table(Table):
    """The solutions and trials of a file. All other lines are only copied.

    These files have thousands of lines, not millions, so they are held whole.
    """

    has_labels = False

    def __init__(self, source: Source) -> None:
        data = source.read(source.start, source.size)
        if (position := data.find(0)) >= 0:
            raise source.error(position, BINARY_DATA)
        self.source = source
        self.lines = list(io.BytesIO(data))
        self.entries = list(self._read_entries())
        self.labels = (*_LABELS, *_SET_LABELS)
        if any(CARTESIAN[0] in entry.cells for entry in self.entries):
            self.labels += CARTESIAN

    def _read_entries(self) -> Iterator[_Entry]:
        number, scores, group = 0, "", ""  # of the current set
        in_scores = False
        for index, line in enumerate(map(_with_blanks, self.lines)):
            found = None
            if (opening := _OPENING.match(line)) or _STRAY.match(line):
                entry = _read_entry(index, line, opening)
                number = max(number, 1)
                # Each step of the search adds its scores, so the last LLG is the solution's.
                llgs = re.findall(r"\bLLG=+(-?[\d.]+)", scores)
                llg = llgs[-1] if llgs else ""
                entry.cells |= zip(_SET_LABELS, (str(number), llg, scores, group), strict=True)
                yield entry
            elif found := _SET.match(line):
                number += 1
                scores = " ".join(decode(found[1]).split())
            elif in_scores and (found := _MORE_SCORES.match(line)):
                scores = " ".join([scores, *decode(line).split()])
            elif named := _SPACE_GROUP.match(line):
                group = decode(named[1]).strip(" \t\"'")
            in_scores = bool(found)

    def chunks(self, growth: int = 1) -> Iterator[Rows]:
        for start, stop in chunks.row_ranges(max(len(self.entries), 1), growth):
            yield _Rows(self.source.name, start, self.entries[start:stop])

    def rewrite(self, stream: BinaryIO, edits: Mapping[Table, Edit]) -> None:
        """Write the file with new values in its lines. A mate's operator goes into a comment."""
        edit, source = edits[self], self.source
        if edit.removed or list(edit.added) not in ([], [OPERATOR]):
            raise edit.no_room(source.name)
        if edit.growth > 1:
            source.notices.add(
                "The mates of a line are the same placement, each with its operator as a comment. "
                "Keep one of them before Phaser reads the file, or it will take all for copies."
            )
        layout = edit.layout(self.labels)
        written: dict[int, list[bytes]] = {entry.line: [] for entry in self.entries}
        for rows, values in self.map(edit.work, edit.growth):
            assert isinstance(rows, _Rows)
            texts = {}
            for new, old in layout.items():
                if new in values:
                    column = edit.with_old_values(rows, old, values[new])
                    texts[old] = columns.as_text(column).to_pylist()
            for row, index in enumerate(rows.index):
                entry = rows.entries[index]
                cells = {label: text[row] for label, text in texts.items()}
                written[entry.line].append(_edited(self.lines[entry.line], entry, cells))
        if self.entries and not any(written.values()):
            raise DataError(f"{source.name} has no readable rows, so there is nothing to write.")
        lines = (_joined(written.get(index, [line])) for index, line in enumerate(self.lines))
        stream.write(source.restore(source.head[: source.start] + b"".join(lines)))


class _Rows(Rows):
    def __init__(self, name: str, start: int, entries: list[_Entry]) -> None:
        faults = {row: entry.fault for row, entry in enumerate(entries) if entry.fault}
        super().__init__(start, len(entries), faults)
        self.name, self.entries = name, entries

    def _column(self, label: str) -> Text:
        return columns.texts([entry.cells.get(label, "") for entry in self.entries])

    def _where(self, row: int) -> str:
        return f"{self.name}, line {self.entries[row].line + 1}"


def _edited(line: bytes, entry: _Entry, cells: Mapping[str | None, str]) -> bytes:
    """Return a line with new cells. An added column's, whose key is None, becomes a comment."""
    if None in cells:
        content = line.rstrip(b"\r\n")
        line = b"%s # %s%s" % (content, cells[None].encode(), line[len(content) :])
    for label, (start, stop) in sorted(entry.spans.items(), key=lambda item: -item[1][0]):
        if cells.get(label, entry.cells[label]) != entry.cells[label]:
            line = line[:start] + cells[label].encode() + line[stop:]
    return line


def _joined(lines: list[bytes]) -> bytes:
    """Join the lines that one line became. A file's last line may have no end of its own."""
    return (b"" if not lines or lines[0].endswith(b"\n") else b"\n").join(lines)


def cryst1_of(table: Table) -> str:
    """Return the CRYST1 line of Phaser's output model, or nothing for any other table."""
    lines = table.lines if isinstance(table, _Table) else []
    return next((decode(line) for line in lines if line.startswith(b"CRYST1")), "")


def space_groups_of(table: Table) -> tuple[str, ...]:
    """Return the space groups that the solutions of a Phaser file state."""
    entries = table.entries if isinstance(table, _Table) else []
    return tuple(filter(None, dict.fromkeys(entry.cells[SPACE_GROUP] for entry in entries)))


def opens_with_solution(source: Source) -> bool:
    """Tell whether the first line is a solution. Its comment may have commas, as a mate's does."""
    first = _with_blanks(source.lines[0]).partition(b"#")[0]
    return bool(_OPENING.match(first)) and not re.search(rb"[,;]", first)


def _recognise(source: Source) -> bool:
    marks = rb"(?im)^[ \t]*(SOLU\w*[ \t]+(SET|6DIM|TRIA|SPAC)|REMARK[ \t]+ENSE.*EULE)"
    return bool(re.search(marks, _with_blanks(source.head[source.start :])))


def _open(source: Source) -> Document:
    table = _Table(source)
    return Document(source.name, PHASER, [table], source.notices, table.rewrite)


PHASER = Format("phaser", "Phaser solutions", (".sol", ".rlist"), _recognise, _open, None)
