"""Put long lists of columns in few words, for the summary of a conversion."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from emrot.errors import WIDTH, counted, wrapped
from emrot.parsing import vector_name

_MOST_OF_A_GROUP = 3  # more columns of one group are counted, not named
_NO_BREAK = "\N{NO-BREAK SPACE}"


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
