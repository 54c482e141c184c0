"""The fields of the same particles from several ``.cs`` files, joined on uid."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emrot.errors import DataError, Notices, listing
from emrot.formats.cs.classes import BestClass
from emrot.formats.cs.dataset import Dataset
from emrot.formats.cs.fields import element, labels_of, prefix_of
from emrot.streaming import Source, Stored
from emrot.streaming.records import Records, RecordTable


class Member(NamedTuple):
    """A file, and the fields that are taken from it."""

    dataset: Dataset
    fields: Sequence[str]


def is_alignment(name: str) -> bool:
    """Tell whether a field or prefix is of an alignment: 2D, 3D or for each class."""
    return name.startswith("alignments")


def with_passthrough(
    own: Sequence[Member], others: Sequence[Dataset], notices: Notices
) -> list[Member]:
    """Add the fields that no earlier file has. Only the first file with alignments gives any."""
    members = list(own)
    for other in others:
        taken = {name for member in members for name in member.fields}
        fields = [name for name in other.fields if name not in taken]
        aligned = [member.dataset for member in members if any(map(is_alignment, member.fields))]
        if aligned:
            unused = {prefix_of(name) for name in fields if is_alignment(name)}
            note_unused_alignments(sorted(unused), other, aligned[0], notices)
            fields = [name for name in fields if not is_alignment(name)]
        members.append(Member(other, fields))
    return members


def note_unused_alignments(
    prefixes: Sequence[str], file: Dataset, winner: Dataset, notices: Notices
) -> None:
    """Say that some alignments of a `file` give way to those of another."""
    if prefixes:
        notices.add(
            f"{winner.source.name} has alignments of its own, so "
            f"{listing(f'{prefix}/*' for prefix in prefixes)} of {file.source.name} is left out."
        )


class JoinedTable(RecordTable):
    """The particles of the first member, with the others' fields and the best class's pose."""

    def __init__(self, origin: Source, members: Sequence[Member]) -> None:
        first = members[0].dataset
        super().__init__(first.source, first.offset, first.dtype, first.count)
        self._indexes = [_UidIndex(first, member.dataset) for member in members[1:]]
        self._member_of: dict[str, int] = {}
        types = []
        for number, (dataset, fields) in enumerate(members):
            for name in fields:
                self._member_of |= dict.fromkeys(labels_of(name, dataset.dtype), number)
                types.append((name, dataset.dtype[name]))
        self._best = BestClass(origin.name, self._member_of, origin.notices)
        self.labels = (*self._member_of, *self._best.labels)
        self.joined_dtype = np.dtype(types)

    def column_reader(self, records: Records) -> Callable[[str], Stored]:
        parts = [records, *(index.rows_for(records["uid"]) for index in self._indexes)]

        def stored(label: str) -> NDArray[Any]:
            return element(parts[self._member_of[label]], label)

        return lambda x: stored(x) if x in self._member_of else self._best.column(x, stored)


class _UidIndex:
    """The rows of a further file, found by the uids of the first."""

    def __init__(self, first: Dataset, other: Dataset) -> None:
        for dataset in (first, other):
            if "uid" not in dataset.fields or dataset.dtype["uid"].kind not in "iu":
                raise DataError(f"{dataset.source.name} has no uid, on which the files are joined.")
        self._first, self._other = first, other
        parts = [np.array(rows.column("uid"), np.uint64) for rows in other.chunks()]
        uids = np.concatenate([np.zeros(0, np.uint64), *parts])
        self._order = np.argsort(uids)
        self._uids = uids[self._order]
        if (self._uids[1:] == self._uids[:-1]).any():
            raise DataError(
                f"{other.source.name}: a uid repeats, so it cannot be a passthrough file."
            )

    def rows_for(self, uids: NDArray[Any]) -> Records:
        """Return the further file's records for `uids`, in that order."""
        uids = uids.astype(np.uint64)  # signed and unsigned would be compared as doubles
        places = np.searchsorted(self._uids, uids)
        found = places < len(self._uids)
        found[found] = self._uids[places[found]] == uids[found]
        if not found.all():
            raise DataError(
                f"{self._other.source.name} lacks the uid {uids[~found][0]} of "
                f"{self._first.source.name}: it is not the passthrough file of these particles."
            )
        rows = self._order[places]
        first, last = int(rows.min()), int(rows.max())
        if last - first < 4 * len(rows):  # usually the two files are in the same order
            return self._other.read(first, last + 1)[rows - first]
        return np.concatenate([self._other.read(row, row + 1) for row in rows.tolist()])
