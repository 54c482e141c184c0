"""The plan of an export: each output column, with where its values come from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from emrot.operations.convert.paths import PathChanges
from emrot.operations.destination import other_blocks
from emrot.particles import ParticleTable, Units
from emrot.presets import ColumnRule, Preset, TableLayout
from emrot.streaming import PathLike, Table

Rules = Mapping[str, ColumnRule]  # for each field that is written, its column in the target
OpticsValues = tuple[float, ...]


@dataclass(frozen=True)
class FromField:
    """A common field, stored as `rule` says. `given` is its value, if the input lacked it."""

    name: str
    rule: ColumnRule
    given: str | None = None


@dataclass(frozen=True)
class Constant:
    """One value for all rows, where the input has none."""

    value: float | str


@dataclass(frozen=True)
class RowNumber:
    """The row's number from 1, as an identity that the input cannot supply."""


@dataclass(frozen=True)
class Halves:
    """1 and 2 in turn, as half-sets that the input cannot supply."""


@dataclass(frozen=True)
class MadeUpUid:
    """A hash of some fields; and of the row's number too, where those do not tell rows apart."""

    fields: tuple[str, ...]
    with_row: bool = False


@dataclass(frozen=True)
class Copy:
    """A column of the input, as it is or as numbers."""

    label: str
    as_numbers: bool = False
    in_optics: bool = False


Origin = FromField | Constant | RowNumber | Halves | MadeUpUid | Copy


@dataclass(frozen=True)
class ExportPlan:
    """All that an export will write, settled before its first row."""

    units: Units  # of the input
    target: Preset
    path: PathLike
    layout: TableLayout
    labels: Sequence[str]  # of the particle block, in order
    origins: Mapping[str, Origin]  # of the columns of both blocks; angles that have none are R
    fields: Sequence[str]  # to decode
    needed_labels: Sequence[str]  # a row that has no number in one of these is a bad row
    paths: PathChanges
    optics_fields: Sequence[str]
    optics_groups: Mapping[OpticsValues, int]  # the number of each combination of those fields
    numbers: Mapping[str, Mapping[str, int]]  # of micrographs and filaments, by field and name
    track_starts: Mapping[str, float]  # of each filament that is numbered anew
    copied_blocks: Sequence[Table]
    details: Sequence[str]  # lines of the summary

    @property
    def table(self) -> ParticleTable:
        return self.units.table

    @property
    def filled(self) -> dict[str, str]:
        """The output's columns that the input could not supply, with what they get instead."""
        angles = [] if self.table.angles else self.layout.angles
        filled = {label: "0" for label in angles if label in self.labels}
        for label, origin in self.origins.items():
            match origin:
                case FromField(given=str(given)):
                    filled[label] = given
                case Constant(value):
                    filled[label] = shown(value)
                case RowNumber():
                    filled[label] = "the row's number"
                case Halves():
                    filled[label] = "1 and 2 in turn"
                case MadeUpUid():
                    filled[label] = "made up"
        return filled

    @property
    def counted_in_each_file(self) -> list[str]:
        """The columns that are the row's place in its file, where each tomogram has a file.

        A made-up id is no such column. It names the particle's volume, so no two may share one.
        """
        rules = () if self.layout.one_tomogram else self.layout.fields.get("id", ())
        ids = {label for rule in rules for label in rule.labels}
        numbered = (x for x in self.labels if isinstance(self.origins.get(x), RowNumber))
        return [label for label in numbered if label not in ids]

    @property
    def lost_labels(self) -> list[str]:
        """The input's columns whose values reach the output in no way."""
        carried = carried_labels(self.table, self.fields)
        carried |= {origin.label for origin in self.origins.values() if isinstance(origin, Copy)}
        labels = (label for block in self._read_blocks for label in block.labels)
        return [label for label in dict.fromkeys(labels) if label not in carried]

    @property
    def left_behind(self) -> list[str]:
        """The input's columns and blocks that the output has no place for."""
        written = [*self._read_blocks, *self.copied_blocks]
        return [*self.lost_labels, *other_blocks(self.table.document, written)]

    @property
    def _read_blocks(self) -> list[Table]:
        return [self.table.block, *([self.table.optics.block] if self.table.optics else [])]


def carried_labels(table: ParticleTable, fields: Iterable[str]) -> set[str]:
    """Return the input's labels whose values reach the output as the rotation or as `fields`."""
    sources = [source for name in fields for source in table.sources.columns_behind(name)]
    # The size of an alignment's pixels has no other use than to scale its shifts.
    if any(source.rule.unit == "alignment-pixel" for source in sources):
        sources += filter(None, [table.sources.columns.get("alignment_pixel_size")])
    labels = {label for source in sources for label in source.labels}
    return {*labels, *table.angle_labels, *table.extra_turns}


def shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}"
