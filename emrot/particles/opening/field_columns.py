"""Which column holds each field: as its label says, and then as all of its rows show.

Labels do not tell a column that was left unset, phase shifts in radians, or Warp's positions. The
rows do. They are read for that only when such a field is first asked for, so a job that does not
need the field does not pay for it, and hears nothing of it.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from fnmatch import filter as matching
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np

from emrot.particles.opening.optics import OpticsLookup
from emrot.particles.recognising.recognised import RecognisedTable
from emrot.presets import ColumnRule, components, split_axis
from emrot.streaming import Floats, Rows
from emrot.streaming.chunks import Result

_FULL_TURN = 6.29  # 2π, as it is rounded in a file
_POSITION = components("position")


@dataclass(frozen=True)
class FieldSource:
    """The column in which a table keeps a field, under the table's own spelling."""

    rule: ColumnRule
    label: str
    divisor_label: str
    in_optics: bool
    minus_label: str = ""
    switches: tuple[tuple[str, float], ...] = ()  # columns, and the least that means "on"

    @property
    def labels(self) -> list[str]:
        """All the columns that go into the field."""
        switches = [label for label, _ in self.switches]
        return [self.label, self.divisor_label, self.minus_label, *self.rule.also, *switches]


class FieldColumns(Mapping[str, FieldSource]):
    """The column of each field that a table has. `labelled` has them as the labels alone say."""

    def __init__(self, table: RecognisedTable, optics: OpticsLookup | None) -> None:
        self._table, self._optics = table, optics
        self._settled: dict[str, FieldSource] = {}
        self.labelled: dict[str, FieldSource] = {}
        for name, rules in table.layout.fields.items():
            if source := next(filter(None, map(self._column_for, rules)), None):
                self.labelled[name] = source

    def __contains__(self, name: object) -> bool:
        if name not in self.labelled:
            return False
        whole = split_axis(str(name))[0]
        if self.labelled[str(name)].rule.unset is None or whole not in self._unset_at_first:
            return True
        return whole not in self._unset_throughout

    def __getitem__(self, name: str) -> FieldSource:
        if name not in self:
            raise KeyError(name)
        if name not in self._settled:
            self._settled[name] = self._with_its_meaning(name, self.labelled[name])
        return self._settled[name]

    def __iter__(self) -> Iterator[str]:
        return (name for name in self.labelled if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _column_for(self, rule: ColumnRule) -> FieldSource | None:
        table = self._table
        if rule.unless and matching(table.block.labels, rule.unless):
            return None
        needed = [rule.label, *filter(None, [rule.per]), *rule.only_with]
        for labels in [table.labels, self._optics.labels] if self._optics else [table.labels]:
            if all(label in labels for label in needed):
                return FieldSource(
                    rule,
                    labels.find(rule.label),
                    divisor_label=labels.find(rule.per) if rule.per else "",
                    in_optics=labels is not table.labels,
                    minus_label=labels.find(rule.minus) if rule.minus else "",
                    switches=tuple((labels.find(x), least) for x, least in rule.only_with.items()),
                )
        return None

    def _with_its_meaning(self, name: str, source: FieldSource) -> FieldSource:
        if source.rule.degrees_mark and self._holds_radians(source):
            return replace(source, rule=replace(source.rule, unit="radian"))
        if name in _POSITION and self._has_fractions:
            size = components("tomogram_size")[_POSITION.index(name)]
            return replace(source, rule=replace(source.rule, fraction_of=size))
        if name == "position_pixel_size" and self._may_be_warps and not self._has_fractions:
            return self._binned_size(source)
        return source

    @cached_property
    def _unset_at_first(self) -> set[str]:
        """The fields and vectors whose columns hold only their placeholder in the first chunk."""
        rows = self._table.first_rows()
        wholes = {split_axis(name)[0] for name in self.labelled}
        return set() if rows is None else self._unset_in(rows, wholes)

    @cached_property
    def _unset_throughout(self) -> set[str]:
        """Those that do so in all rows: their program wrote them without knowing any value."""
        unset = self._unset_at_first
        for still_unset in self._look(lambda rows: self._unset_in(rows, self._unset_at_first)):
            unset = unset & still_unset
            if not unset:
                break
        return unset

    def _unset_in(self, rows: Rows, wholes: set[str]) -> set[str]:
        """Return which of some fields and vectors are unset. One component sets a whole vector."""
        sources = [(split_axis(name)[0], source) for name, source in self.labelled.items()]
        return wholes - {x for x, each in sources if x in wholes and self._has_value(rows, each)}

    def _has_value(self, rows: Rows, source: FieldSource) -> bool:
        """Tell whether a column holds anything but the placeholder for "not set"."""
        unset = source.rule.unset
        if unset is None or (source.in_optics and isinstance(unset, str)):
            return True
        if isinstance(unset, str):
            return any(text != unset for text in rows.text(source.label).unique()[:2].to_pylist())
        if self._optics and source.in_optics:
            return bool((self._optics.all_numbers(source.label) != unset).any())
        return bool((rows.numbers(source.label) != unset).any())

    @cached_property
    def _may_be_warps(self) -> bool:
        """Whether the table has volumes' positions in voxels, in a layout that Warp writes too."""
        if not self._table.layout.binned_positions or not all(x in self for x in _POSITION):
            return False
        return self.labelled["position_x"].rule.unit == "voxel"

    @cached_property
    def _has_fractions(self) -> bool:
        """Whether the positions are fractions of the tomogram: all from 0 to 1, and not whole."""
        if not self._may_be_warps:
            return False
        has_decimals = False
        for chunk in self._table.block.chunks():  # as a rule, the first chunk decides
            rows = chunk.select(~chunk.faulty)
            stored = np.array([self._numbers(rows, self.labelled[name]) for name in _POSITION])
            stored = stored[np.isfinite(stored)]
            if ((stored < 0) | (stored > 1)).any():
                return False
            has_decimals |= bool((stored % 1).any())
        return has_decimals

    def _binned_size(self, stated: FieldSource) -> FieldSource:
        """Return the images' pixel size, if the tomograms' names show a file that counts in it."""
        table, quirk = self._table, self._table.layout.binned_positions
        image, names = self.labelled.get("pixel_size"), self.labelled.get("micrograph")
        rows = table.first_rows()
        if not (quirk and image and names and rows) or quirk.comment in table.document.opening:
            return stated
        if not fnmatchcase(rows.text(names.label)[0].as_py(), quirk.names):
            return stated

        def differing_sizes(rows: Rows) -> Floats:
            sizes = np.transpose([self._numbers(rows, image), self._numbers(rows, stated)])
            return sizes.compress(~np.isclose(sizes[:, 1], sizes[:, 0]), axis=0)

        sizes = next((found[0] for found in self._look(differing_sizes) if len(found)), None)
        if sizes is None:
            return stated
        table.notices.add(
            f"{table.name} looks like {quirk.writer}, whose positions count in {image.label} "
            f"({sizes[0]:g} Å) and not in {stated.label} ({sizes[1]:g} Å). They are read so; "
            "`--angpix` gives another size."
        )
        return image

    def _holds_radians(self, source: FieldSource) -> bool:
        """Tell whether a column is in radians. A comment at the top or else its values decide."""
        table = self._table
        if source.rule.degrees_mark in table.document.opening:
            return False

        def largest(rows: Rows) -> float:
            values = np.abs(self._numbers(rows, source))
            return float(values.max(initial=0, where=np.isfinite(values)))

        most = max(self._look(largest), default=0)
        if 0 < most <= _FULL_TURN and table.program:
            table.notices.add(
                f"{table.name} does not say the unit of {source.label}. Its values are at most "
                f"{most:.3g}, so they are taken as radians, as {table.program.title} writes them."
            )
        return most <= _FULL_TURN

    def _look(self, work: Callable[[Rows], Result]) -> Iterator[Result]:
        """Apply `work` to each chunk's rows that have all their fields."""
        return self._table.block.map(lambda rows: work(rows.select(~rows.faulty)))

    def _numbers(self, rows: Rows, source: FieldSource) -> Floats:
        if self._optics and source.in_optics:
            return self._optics.numbers(rows, source.label)
        return rows.numbers(source.label)
