"""An open particle table: what it holds, and which of its rows are sound."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from emrot.errors import DataError, Notices, no_effect
from emrot.particles.opening.optics import OpticsLookup
from emrot.particles.opening.sources import FieldSources, first_rows
from emrot.particles.opening.tomograms import Tomogram
from emrot.particles.options import InputOptions
from emrot.particles.recognising.recognised import AngleColumns, RecognisedTable
from emrot.presets.fields import components
from emrot.presets.symmetry import resolve_group
from emrot.rotations import axis_rotation
from emrot.rotations.convention import LARGEST
from emrot.rotations.groups import PointGroup
from emrot.streaming import Rows, columns
from emrot.streaming import compute as pc
from emrot.streaming.columns import Floats, Ints, Mask, Stored, Text

_NOT_UNIT = (
    "In {rows}, the axis or quaternion is not of length 1, and was scaled to that. Programs "
    "seldom write such values, so check that these are the right columns."
)
# So many rotations that all lie within 2π degrees of the identity are no accident.
_LARGE_TABLE = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class ParticleTable(RecognisedTable):
    """A recognised table, with its fields found and the user's options applied."""

    options: InputOptions
    optics: OpticsLookup | None
    sources: FieldSources
    chosen_rows: Mask | None = None  # of the whole table, where the others are passed over
    # Rows kept, rows dropped and the largest angle. By chunk, so a second pass adds nothing.
    _seen: dict[tuple[int, int], tuple[int, int, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, table: RecognisedTable, options: InputOptions) -> "ParticleTable":
        optics = OpticsLookup.find(table)
        sources = FieldSources.find(table, optics.labels if optics else None, options)
        known = {name: getattr(table, name) for name in RecognisedTable.__annotations__}
        return cls(**known, options=options, optics=optics, sources=sources)

    @property
    def known_angles(self) -> AngleColumns:
        """The angles of a table that was opened for them."""
        assert self.angles
        return self.angles

    @property
    def has_volumes(self) -> bool:
        """Whether the particles are volumes, whose shifts have three components."""
        has_depth = self.sources.has("shift_z") or "position_z" in self.sources.columns
        return self.layout.volumes or has_depth or self.sources.has("position_z")

    @property
    def is_centred(self) -> bool:
        """Whether positions are measured from the middle of a tomogram of unknown size."""
        source = self.sources.columns.get("position_x")
        size = source.rule.from_centre_of if source else ""
        return bool(size) and not self.sources.has(size)

    @property
    def shift_labels(self) -> list[str]:
        return self.sources.labels_of(components("shift"))

    @property
    def rows_kept(self) -> int:
        return sum(kept for kept, _, _ in self._seen.values())

    @property
    def rows_dropped(self) -> int:
        return sum(dropped for _, dropped, _ in self._seen.values())

    def with_own_notices(self) -> "ParticleTable":
        """Return the table with an empty set of notices, for values that may reach no output."""
        return replace(self, document=replace(self.document, notices=Notices()))

    def check_editable(self) -> None:
        """Refuse a table whose lone angle would mean something else once the others are added."""
        if lone := {*map(self.labels.find, self.layout.angles)} & {*self.extra_turns}:
            raise DataError(
                f"{self.name} holds 2D alignments, whose {lone.pop()} would change its meaning if "
                "the other angles were added. Export the table first, as with `--to relion`."
            )

    def point_group(self, name: str) -> PointGroup:
        """Return the group that this table's program means by `name`."""
        return resolve_group(name, self.program or self.known_angles.preset)

    def reject_bad_rows(self, rows: Rows, also: Sequence[str] = ()) -> Rows:
        """Refuse, or drop, rows whose angles or whose columns `also` are not all numbers."""
        if self.chosen_rows is not None:
            rows = rows.select(self.chosen_rows[rows.row_numbers])
        labels = [*self.angle_labels, *self.extra_turns, *also]
        rows.parse(labels)
        bad, values, largest = rows.faulty, self.angle_values(rows), 0.0
        for label in labels:
            bad |= ~(np.abs(rows.numbers(label)) <= LARGEST)
        if self.angles:
            convention = self.angles.preset.convention
            if (doubtful := convention.faulty(values)).any():
                bad |= convention.faulty(values, any_length=True)
                self.notices.add(_NOT_UNIT, int((doubtful & ~bad).sum()))
            largest = np.abs(values.T[list(convention.angular)]).max(initial=0, where=~bad)
        if bad.any() and not self.options.drop_bad_rows:
            raise self._bad_row(rows, int(bad.argmax()), labels)
        self._seen[rows.start, len(rows)] = len(rows) - int(bad.sum()), int(bad.sum()), largest
        return rows.select(~bad) if bad.any() else rows

    def cells(self, rows: Rows, label: str, in_optics: bool) -> Stored:
        """Return a column of the particles or of the optics as it is, with a cell for each row."""
        if self.optics and in_optics:
            return self.optics.column(rows, label)
        return rows.column(label)

    def numbers(self, rows: Rows, label: str, in_optics: bool) -> Floats:
        """Return a column of the particles or of the optics as doubles, with one for each row."""
        return (
            self.optics.numbers(rows, label) if self.optics and in_optics else rows.numbers(label)
        )

    def micrograph_keys(self, rows: Rows) -> Text:
        """Return what the table, or the user, calls each row's micrograph or tomogram."""
        source, given = self.sources.columns.get("micrograph"), self.sources.given.get("micrograph")
        if source and source.rule.numbered:
            numbers = rows.numbers(source.label) * source.rule.scale + source.rule.offset
            if given is None:
                return columns.format_decimals(numbers, 0)
            for row in np.flatnonzero(numbers != self._first_micrograph)[:1]:
                cause = (
                    "there are several tomograms, so `--fill` cannot name them; give `--tomograms`"
                )
                raise rows.error(row, cause, source.label)
        if given is not None:
            self.options.used.add("micrograph")
            return columns.repeated(str(given), len(rows))
        if source is None:
            raise DataError(
                f"{self.name} names no tomogram. Give it with `--fill micrograph=NAME`."
            )
        text = columns.as_text(self.cells(rows, source.label, source.in_optics))
        return pc.ascii_ltrim(text, source.rule.strip) if source.rule.strip else text

    def tomograms_of(self, rows: Rows) -> tuple[list[Tomogram], Ints]:
        """Return the rows' distinct tomograms in --tomograms, and each row's place among them."""
        return rows.once(self._tomograms_of)

    def _tomograms_of(self, rows: Rows) -> tuple[list[Tomogram], Ints]:
        assert self.options.tomograms
        self.options.used.add("tomograms")
        return self.options.tomograms.of_rows(self.micrograph_keys(rows), self.notices)

    @cached_property
    def _first_micrograph(self) -> float:
        rows, source = first_rows(self.block), self.sources.columns["micrograph"]
        assert rows
        return float(rows.numbers(source.label)[0] * source.rule.scale + source.rule.offset)

    def angle_values(self, rows: Rows) -> Floats:
        """Return the ``(n, k)`` numbers in the angle columns, with 0 for one that is unset."""
        labels = self.angles.labels if self.angles else [""]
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

    def note_micrograph_pixels(self) -> None:
        """Say so if picks get a length in Å only by way of the images' pixel size."""
        if self.sources.unit("position") == "angstrom" or self.sources.states(
            "position_pixel_size"
        ):
            return
        rows = first_rows(self.block)
        labels = self.optics.block.labels if self.optics else ()
        hints = (
            f" {label} is {self.numbers(rows.select(~rows.faulty), label, True)[0]:g} Å, which is "
            "their size unless they were binned in motion correction."
            for label in labels
            if rows and not rows.faulty.all() and re.search("(?i)micrograph.*pixel", label)
        )
        self.notices.add(
            "The picks are put in Å as if the micrographs had the pixel size of the images. If the "
            "images were binned, give the micrographs' with `--fill position_pixel_size=Å`."
            + next(hints, "")
        )

    def give_last_notices(self) -> None:
        """Once all rows are seen, name the options that had no effect, and doubtful angles."""
        if unused := self.options.unused():
            self.notices.add(no_effect(unused, "nothing that is written or shown needs that"))
        self._check_angle_range()

    def _check_angle_range(self) -> None:
        largest = max((largest for _, _, largest in self._seen.values()), default=0)
        if not largest:
            return
        if self.known_angles.preset.convention.form.radians:
            cause = "are in degrees, not radians" if largest > 6 * np.pi else ""
        elif largest >= 1000:
            cause = "were turned from radians to degrees twice"
        else:
            small = largest <= 2 * np.pi and self.rows_kept >= _LARGE_TABLE
            cause = "are in radians, not degrees" if small else ""
        if cause:
            self.notices.add(
                f"The largest angle in {self.name} is {largest:.6g}. The angles were taken as they "
                f"stand, but it is likely that they {cause}."
            )

    def _bad_row(self, rows: Rows, row: int, labels: list[str]) -> DataError:
        can_drop = self.options.drop_bad_rows is not None
        remedy = "; mend the row" + ", or give `--drop-bad-rows`" * can_drop
        if rows.fault(row):
            return rows.error(row, rows.fault(row) + remedy)
        for label in labels:
            if not abs(number := rows.numbers(label)[row]) <= LARGEST:
                cell = rows.text(label)[row].as_py()[:40]
                what = "is too large" if np.isfinite(number) else "is not a number"
                hint = " (is the comma a decimal mark?)" if "," in cell else ""
                cause = f"{cell!r} {what}{hint}" if cell else "the value is missing"
                return rows.error(row, cause + remedy, label)
        convention = self.known_angles.preset.convention
        return rows.error(row, convention.fault(self.angle_values(rows)[row]) + remedy)
