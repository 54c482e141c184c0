"""A STAR file's optics block, which holds the settings that groups of particles share."""

from functools import cached_property

import numpy as np

from emrot.errors import DataError
from emrot.particles.recognising.labels import Labels
from emrot.particles.recognising.recognised import RecognisedTable
from emrot.streaming import Floats, Ints, Rows, Stored, Table, columns


class OpticsLookup:
    """Gives each particle the values of its group. The column `key` joins the two blocks."""

    def __init__(self, particles: RecognisedTable, block: Table, key: str) -> None:
        self.block, self.labels = block, Labels(block, particles.name)
        self._particles, self._key = particles, key

    @classmethod
    def find(cls, particles: RecognisedTable) -> "OpticsLookup | None":
        optics = particles.layout.optics
        for block in particles.document.tables:
            if optics and block.name.lower() == optics.block and block is not particles.block:
                found = cls(particles, block, optics.key)
                found._check_groups_differ()
                return found
        return None

    def _check_groups_differ(self) -> None:
        """Refuse two groups of one number, even for a job that would only pass them on."""
        label, chunks = self.labels.find(self._key), list(self.block.chunks())
        if label and sum(map(len, chunks)) > 1:
            groups = np.concatenate([rows.select(~rows.faulty).numbers(label) for rows in chunks])
            if len(np.unique(groups)) < len(groups):
                raise DataError(
                    f"{self._particles.name}: an optics group is listed twice. Give each its own "
                    "number."
                )

    def column(self, rows: Rows, label: str) -> Stored:
        return columns.pick(self._columns[label], self._group_rows(rows))

    def numbers(self, rows: Rows, label: str) -> Floats:
        return self.all_numbers(label)[self._group_rows(rows)]

    def all_numbers(self, label: str) -> Floats:
        """Return a column's number for each group."""
        return columns.as_numbers(self._columns[label])

    def of_groups(self, groups: Floats, label: str) -> Stored:
        """Return a column's cells for groups that the particles are known to have."""
        cells = self._columns[label]
        own = columns.as_numbers(self._columns.get(self.labels.find(self._key), np.ones(1)))
        return columns.pick(cells, (groups[:, None] == own).argmax(axis=1))

    @cached_property
    def _columns(self) -> dict[str, Stored]:
        chunks = list(self.block.chunks())
        for rows in chunks:
            rows.check()
        if not sum(map(len, chunks)):
            raise DataError(
                f"{self._particles.name}: the optics block has no rows. Copy the block from the "
                "file that this one was made from."
            )
        return {
            x: columns.concatenate([rows.column(x) for rows in chunks]) for x in self.block.labels
        }

    def _group_rows(self, rows: Rows) -> Ints:
        """Return each particle's row of the optics block."""
        key, name, particle_labels = self._key, self._particles.name, self._particles.labels
        if key not in particle_labels or key not in self.labels:
            if len(next(iter(self._columns.values()))) > 1:
                raise DataError(
                    f"{name} has several optics groups, but does not say which particle is in "
                    f"which. Both the optics and the particles need the column {key}."
                )
            return np.zeros(len(rows), np.int64)
        groups = columns.as_numbers(self._columns[self.labels.find(key)])
        wanted, order = rows.numbers(particle_labels.find(key)), np.argsort(groups)
        found = order[np.minimum(np.searchsorted(groups[order], wanted), len(groups) - 1)]
        rows.refuse(
            groups[found] != wanted,
            lambda row: f"group {wanted[row]:g} is not in the optics block; add it there",
            key,
        )
        return found
