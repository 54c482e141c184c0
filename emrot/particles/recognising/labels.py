"""Find columns by label, forgiving letter case and stray blanks."""

from collections.abc import Sequence

from emrot.errors import DataError, Notices, UsageError, did_you_mean, listing
from emrot.options import ColumnNames
from emrot.parsing import normalise_label
from emrot.streaming import Table
from emrot.streaming.chunks import without_copy_number


class Labels:
    """The labels of one table, which can be looked up in any spelling."""

    def __init__(self, table: Table, file: str, notices: Notices | None = None) -> None:
        self._table, self._file, self._notices = table, file, notices
        self._spellings: dict[str, list[str]] = {}
        for label in table.labels:
            key = normalise_label(without_copy_number(label))
            self._spellings.setdefault(key, []).append(label)

    def __contains__(self, label: str) -> bool:
        return normalise_label(label) in self._spellings

    def find(self, label: str) -> str:
        """Return the table's own spelling of a label, or nothing. Two of a kind are an error."""
        found = self._spellings.get(normalise_label(label), [""])
        if len(found) == 1:
            return found[0]
        if label in found and f"{label} (2)" not in found:
            return label
        raise DataError(
            f"{self._file}: more than one column is labelled {label}. "
            "Rename one, or give `--columns` by number."
        )

    def chosen(self, columns: ColumnNames) -> tuple[str, ...]:
        """Look up columns that the user gave by label, or by number from 1."""
        names = split_names(columns)
        found = tuple(map(self._one, names))
        by_place = tuple(label_at(self._table.labels, name) for name in names)
        if self._notices and all(by_place) and by_place != found:
            self._notices.add(
                f"{self._file} has numbers for labels, so those in `--columns` are taken as "
                "labels, and not as the columns' places from 1. To be sure, name the columns."
            )
        if len(set(found)) < len(found):
            raise UsageError(f"`--columns` names a column twice: {', '.join(found)}.")
        return found

    def _one(self, name: str) -> str:
        labels = self._table.labels
        if name in self or name in labels:
            return self.find(name) or name
        if label := label_at(labels, name):
            return label
        known = listing(labels) if self._table.has_labels else f"numbered 1 to {len(labels)}"
        raise DataError(
            f"{self._file}: there is no column {name!r}.{did_you_mean(name, labels)} "
            f"The columns are {known}."
        )


def label_at(labels: Sequence[str], number: str) -> str:
    """Return the label of the column that a number from 1 stands for; nothing for other text."""
    if number.isdecimal() and len(number) < 10 and 1 <= int(number) <= len(labels):
        return labels[int(number) - 1]
    return ""


def split_names(columns: ColumnNames) -> list[str]:
    """Take a list of names, or one text with commas or else blanks between them."""
    if isinstance(columns, str):
        return [name.strip() for name in columns.split("," if "," in columns else None)]
    return [str(name) for name in columns]
