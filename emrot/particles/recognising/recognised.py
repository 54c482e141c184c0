"""What is known of a table once it is recognised: whose layout it has, and where its angles are."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from functools import cached_property

import numpy as np

from emrot.errors import Notices
from emrot.parsing import normalise_label
from emrot.particles.recognising.labels import Labels
from emrot.presets import Preset, TableLayout
from emrot.presets.model import ExtraTurn
from emrot.rotations import axis_rotation
from emrot.streaming import Document, Floats, Format, Rows, Table


@dataclass(frozen=True)
class AngleColumns:
    """The columns that hold a rotation, and what they mean.

    Some programs keep a further turn S in other columns: RELION's subtomogram angles, SPIDER's
    in-plane angle, Xmipp's flip. With `turn_is_apart`, these columns hold A, and R = S·A.
    Otherwise they hold all of R.
    """

    preset: Preset
    labels: tuple[str, ...]  # "" for an angle that the table lacks, which is 0
    turn_is_apart: bool = False


@dataclass(frozen=True, eq=False)
class RecognisedTable:
    """One block of a document. It may have one program's layout, and another's angles."""

    document: Document
    block: Table
    labels: Labels
    program: Preset | None = None  # whose layout it is
    layout: TableLayout = field(default_factory=lambda: TableLayout(signature=()))
    layout_format: Format | None = None  # the format in which the program keeps that layout
    angles: AngleColumns | None = None

    @property
    def name(self) -> str:
        return self.document.name

    @property
    def notices(self) -> Notices:
        return self.document.notices

    @property
    def known_angles(self) -> AngleColumns:
        """The angles of a table that was opened for them."""
        assert self.angles
        return self.angles

    @property
    def angle_labels(self) -> list[str]:
        """The angle columns that the table has."""
        return list(filter(None, self.angles.labels if self.angles else ()))

    @property
    def not_poses(self) -> str:
        """What this block's angles are, if they are something else than the particles' poses."""
        kinds = self.layout.not_poses.items()
        return next((what for pattern, what in kinds if fnmatch(self.block.name, pattern)), "")

    @cached_property
    def extra_turns(self) -> dict[str, ExtraTurn]:
        """The turns that make up S, leftmost first, by the table's own labels."""
        return {self.labels.find(t.label): t for t in self.layout.outer if t.label in self.labels}

    @property
    def foreign_labels(self) -> list[str]:
        """The labels that the table's own program would not have written."""
        own = set(map(normalise_label, self.layout.field_labels))
        return [
            label
            for label in self.block.labels
            if normalise_label(label) not in own
            and not any(fnmatch(normalise_label(label), x.lower()) for x in self.layout.signature)
        ]

    def first_rows(self) -> Rows | None:
        """Return the first chunk's rows that have all their fields; None if there is no row."""
        chunks = (rows.select(~rows.faulty) for rows in self.block.chunks())
        return next((rows for rows in chunks if len(rows)), None)

    def angle_values(self, rows: Rows) -> Floats:
        """Return the ``(n, k)`` numbers in the angle columns, with 0 for one that is unset."""
        labels = self.known_angles.labels
        values = np.array([rows.numbers(x) if x else np.zeros(len(rows)) for x in labels])
        if self.layout.unset is not None:
            values[values == self.layout.unset] = 0
        return values.T

    def extra_rotation(self, rows: Rows) -> Floats:
        """Return S: the subtomogram's orientation, the in-plane angle or the flip, if any."""
        return rows.once(self._extra_rotation)

    def _extra_rotation(self, rows: Rows) -> Floats:
        product = np.eye(3)
        for label, turn in self.extra_turns.items():
            axis = np.eye(3)["xyz".index(turn.axis)]
            product = product @ axis_rotation(axis, turn.scale * rows.numbers(label))
        return product

    def angle_columns(self, preset: Preset, labels: Sequence[str]) -> AngleColumns:
        """Describe angles of `preset` that stand, or are to stand, in this table under `labels`.

        The program applies S only to its own angles under its own labels. Any others must
        include S, and so must be written and read that way.
        """
        partial = (label for each in self.layout.partial for label in each.angles)
        own = {"", *map(normalise_label, [*self.layout.angles, *partial])}
        is_own = same_convention(preset, self.program) and own >= {*map(normalise_label, labels)}
        return AngleColumns(preset, tuple(labels), is_own and bool(self.extra_turns))

    def with_angles(self, preset: Preset, labels: Sequence[str]) -> "RecognisedTable":
        return replace(self, angles=self.angle_columns(preset, labels))


def same_convention(a: Preset, b: Preset | None) -> bool:
    """Tell whether the same numbers, in the same order, are the same rotation to both."""
    return b is not None and (a.spec, a.convention.order) == (b.spec, b.convention.order)
