"""Find columns by label, forgiving letter case and stray blanks."""

from collections.abc import Sequence

from emrot.errors import DataError, UsageError, did_you_mean, listing
from emrot.parsing import normalise_label
from emrot.streaming import Table
from emrot.streaming.chunks import without_copy_number

ColumnNames = str | Sequence[str | int]


class Labels:
    """The labels of one table, which can be looked up in any spelling."""

    def __init__(self, table: Table, file: str) -> None:
        self._table, self._file = table, file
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
        found = tuple(self._one(name) for name in split_names(columns))
        if len(set(found)) < len(found):
            raise UsageError(f"`--columns` names a column twice: {', '.join(found)}.")
        return found

    def _one(self, name: str) -> str:
        labels = self._table.labels
        if label := self.find(name) or (name in labels and name):
            return label
        if name.isdecimal() and 1 <= int(name[:9]) <= len(labels):
            return labels[int(name) - 1]
        known = listing(labels) if self._table.has_labels else f"numbered 1 to {len(labels)}"
        raise DataError(
            f"{self._file}: there is no column {name!r}.{did_you_mean(name, labels)} "
            f"The columns are {known}."
        )


def split_names(columns: ColumnNames) -> list[str]:
    """Take a list of names, or one text with commas or else blanks between them."""
    if isinstance(columns, str):
        return [name.strip() for name in columns.split("," if "," in columns else None)]
    return [str(name) for name in columns]
