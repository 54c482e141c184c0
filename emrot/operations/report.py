"""What was done to a file."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from emrot.errors import WIDTH, counted, rewording, wrapped
from emrot.notebook import facts_html
from emrot.parsing import vector_name
from emrot.particles import ParticleTable
from emrot.streaming import PathLike

_MOST_OF_A_GROUP = 3  # more columns of one group are counted, not named
_NO_BREAK = "\N{NO-BREAK SPACE}"


@dataclass(frozen=True)
class Report:
    """What a conversion did. ``str(report)`` is the summary that the command prints.

    Attributes
    ----------
    action
        ``"rewrite"``, ``"export"`` or ``"into"``.
    source, target
        The names of the two conventions.
    rows, dropped
        Rows written, and bad rows left out.
    left_behind
        All the columns and blocks of the input that the output has no place for.
    filled
        The output's columns that the input could not supply, with the value that each was given.
    notices
        The texts of the `EmrotWarning` notices that were issued.
    """

    action: str
    source: str
    target: str
    rows: int
    dropped: int = 0
    left_behind: tuple[str, ...] = ()
    filled: dict[str, str] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    _details: tuple[str, ...] = field(default=(), repr=False, compare=False)
    _output: str = field(default="", repr=False, compare=False)
    _left_in_brief: tuple[str, ...] = field(default=(), repr=False, compare=False)

    def __str__(self) -> str:
        return summary(self, "The report's left_behind and filled name every column.")

    def _repr_html_(self) -> str:
        facts = {
            "Notices": "\n".join(self.notices),
            "Dropped": counted(self.dropped, "bad row") if self.dropped else "",
            "Details": "\n".join(self._details),
            "Left behind": ", ".join(self._left_in_brief or self.left_behind),
            "Filled in": "; ".join(filled_in(self.filled, in_brief=True)),
        }
        return facts_html(_headline(self), facts)


def summary(report: Report, where_to_see_all: str = "") -> str:
    """Say what was written, then what needs attention, then the rest.

    Given a sentence on `where_to_see_all`, the lists of columns are in brief, and it follows them.
    """
    lines = [_headline(report), *(f"Notice: {text}" for text in report.notices)]
    if report.dropped:
        lines.append(f"Dropped {counted(report.dropped, 'bad row')}.")
    lines += report._details
    whole = report.left_behind, filled_in(report.filled, in_brief=False)
    brief = report._left_in_brief or report.left_behind, filled_in(report.filled, in_brief=True)
    left, filled = brief if where_to_see_all else whole
    if left:
        lines.append(paragraph("Left behind", left))
    if filled:
        lines.append(paragraph("Filled in", filled, "; "))
    if ({*left}, filled) != ({*whole[0]}, whole[1]):
        lines.append(where_to_see_all)
    return "\n".join(lines)


def _headline(report: Report) -> str:
    same = report.source == report.target
    change = report.source if same else f"{report.source} to {report.target}"
    place = "" if report._output in ("", "-") else f" to {report._output}"
    return f"Wrote {counted(report.rows, 'row')}{place} ({report.action}, {change})."


def make_report(
    action: str,
    tables: Sequence[ParticleTable],
    output: PathLike = "",
    target: str = "",
    *,
    left_behind: Sequence[str] = (),
    zeros: Collection[str] = (),
    filled: dict[str, str] | None = None,
    details: Sequence[str] = (),
) -> Report:
    """Issue the notices about tables that have been read to their end, and sum up.

    `zeros` are the columns left behind that held nothing else, and `details` are further lines of
    the summary.
    """
    for table in tables:
        table.finish(reports_dropped=True)
    first = tables[0]
    known = first.angles.preset if first.angles else first.program
    source = known.name if known else "no angles"
    of_optics = {*first.optics.block.labels} - {*first.block.labels} if first.optics else ()
    return Report(
        action,
        source,
        target or source,
        rows=sum(table.rows_written for table in tables),
        dropped=sum(table.rows_dropped for table in tables),
        left_behind=tuple(left_behind),
        filled=filled or {},
        notices=first.notices.issue(),
        _details=tuple(map(rewording.get(), filter(None, [*details, *first.notices.remarks]))),
        _output=str(output),
        _left_in_brief=tuple(left_behind_in_brief(left_behind, zeros, of_optics)),
    )


def left_behind_in_brief(
    labels: Sequence[str], zeros: Collection[str], of_optics: Collection[str]
) -> list[str]:
    """Name the columns that held something, in groups, and count those that held only zeros."""
    filled = [label for label in labels if label not in zeros]
    empty = [f"{counted(len(zeros), 'column')} of zeros"] if len(zeros) > 1 else [*zeros]
    return [*in_groups(filled, of_optics), *empty]


def filled_in(values: Mapping[str, str], in_brief: bool) -> list[str]:
    """Return phrases such as ``SHX, SHY = 0``, one for each value."""
    by_value: dict[str, list[str]] = {}
    for label, value in values.items():
        by_value.setdefault(value, []).append(label)
    return [
        ", ".join(map(_unbroken, in_groups(labels) if in_brief else labels))
        + _unbroken(f" = {value}")
        for value, labels in by_value.items()
    ]


def in_groups(labels: Iterable[str], of_optics: Collection[str] = ()) -> list[str]:
    """Name a vector once for all its elements, and count the columns of a large group."""
    groups: dict[str, Counter[str]] = {}
    for label in labels:
        groups.setdefault(_group_of(label, of_optics), Counter())[vector_name(label)] += 1
    return [
        phrase
        for title, names in groups.items()
        for phrase in ([f"{names.total()} {title}"] if len(names) > _MOST_OF_A_GROUP else names)
    ]


def _group_of(label: str, of_optics: Collection[str]) -> str:
    """Return what to call the columns of a label's group, after their number."""
    if label in of_optics:
        return "columns of the optics block"
    if re.fullmatch(r"column\d+", label):
        return "unnamed columns"
    folder = label.rpartition("/")[0] if " " not in label else ""
    return f"columns of {folder or vector_name(label)}"


def paragraph(heading: str, phrases: Iterable[str], separator: str = ", ") -> str:
    """Return a list after its heading, wrapped between its phrases."""
    phrases = map(_unbroken, phrases) if separator == ", " else phrases
    return wrapped(f"{heading}: {separator.join(phrases)}.", WIDTH).replace(_NO_BREAK, " ")


def _unbroken(phrase: str) -> str:
    return phrase.replace(" ", _NO_BREAK)
