"""Put long lists of columns in few words, for the summary of a conversion."""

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
    groups: dict[str, dict[str, int]] = {}
    for label in labels:
        name = vector_name(label)
        folder = name.rpartition("/")[0] if " " not in name else ""
        group = groups.setdefault("the optics block" if label in of_optics else folder or name, {})
        group[name] = group.get(name, 0) + 1
    return [
        phrase
        for title, names in groups.items()
        for phrase in (
            [f"{sum(names.values())} columns of {title}"]
            if len(names) > _MOST_OF_A_GROUP
            else names
        )
    ]


def paragraph(heading: str, phrases: Iterable[str], separator: str = ", ") -> str:
    """Return a list after its heading, wrapped between its phrases."""
    phrases = map(_unbroken, phrases) if separator == ", " else phrases
    return wrapped(f"{heading}: {separator.join(phrases)}.", WIDTH).replace(_NO_BREAK, " ")


def _unbroken(phrase: str) -> str:
    return phrase.replace(" ", _NO_BREAK)
