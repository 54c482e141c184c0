"""An open particle table: what it holds, and the passes over its sound rows."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

from emrot.errors import DataError, Notices, no_effect
from emrot.options import FillValues, InputOptions, given_flags
from emrot.particles.opening import soundness
from emrot.particles.opening.optics import OpticsLookup
from emrot.particles.opening.sources import FieldSources
from emrot.particles.opening.tomograms import Tomogram, Tomograms
from emrot.particles.recognising.angle_search import may_hide_angles, no_angles
from emrot.particles.recognising.recognised import RecognisedTable
from emrot.presets import BOX_UNIT, OUTPUT_SIZE, PIXEL_SIZES, Preset, resolve
from emrot.presets.symmetry import resolve_group
from emrot.rotations.groups import PointGroup
from emrot.streaming import Columns, Edit, Floats, Ints, Mask, Rows, Stored, Text, columns
from emrot.streaming import compute as pc
from emrot.streaming.chunks import Result

# These act, or raise an error, as the table is opened. Any other must show that it was used.
_ALWAYS_ACT = ("source", "columns", "block", "passthrough", "positions", "drop_bad_rows")


@dataclass(frozen=True, eq=False, kw_only=True)
class ParticleTable(RecognisedTable):
    """A recognised table, with its fields found and the user's options applied.

    `map`, `chunks` and `edit` hand out only sound rows: those with a rotation, and with a number in
    each of the columns that the job `needs`. The others are refused, or dropped and counted.
    """

    options: InputOptions
    optics: OpticsLookup | None
    sources: FieldSources
    tomograms: Tomograms | None
    used: set[str]  # the options and the given fields that have gone into a result so far
    is_second: bool  # of a job's two tables
    chooses: Callable[[Ints], Mask] | None = None  # by their numbers, the rows that are read at all
    _tally: soundness.Tally = field(default_factory=soundness.Tally)

    @property
    def has_volumes(self) -> bool:
        """Whether the particles are volumes, whose shifts have three components."""
        return (
            self.layout.volumes or self.sources.has("shift_z") or self.sources.states("position_z")
        )

    @property
    def dimensions(self) -> int:
        return 3 if self.has_volumes else 2

    @property
    def is_centred(self) -> bool:
        """Whether positions are measured from the middle of a tomogram of unknown size."""
        source = self.sources.columns.get("position_x")
        size = source.rule.from_centre_of if source else ""
        return bool(size) and not self.sources.has(size)

    @property
    def shift_labels(self) -> list[str]:
        return self.sources.labels_of(["shift"])

    @property
    def given_source(self) -> Preset | None:
        """The convention that --from names, if any."""
        source = self.options["source"]
        return None if source is None else resolve(source)

    @property
    def rows_seen(self) -> int:
        return sum(chunk.rows for chunk in self._tally.chunks.values())

    @property
    def rows_kept(self) -> int:
        return sum(chunk.kept for chunk in self._tally.chunks.values())

    @property
    def rows_dropped(self) -> int:
        return sum(chunk.dropped for chunk in self._tally.chunks.values())

    @property
    def rows_written(self) -> int:
        """The rows that an edit has made; or with no edit, those that were kept."""
        return sum(self._tally.written.values()) if self._tally.written else self.rows_kept

    @property
    def may_drop_rows(self) -> bool:
        return bool(self.options["drop_bad_rows"])

    def map(
        self, work: Callable[[Rows], Result], needs: Sequence[str] = (), growth: int = 1
    ) -> Iterator[Result]:
        """Apply `work` to the sound rows of each chunk, in threads, and yield results in order."""
        return self.block.map(lambda chunk: work(self._sound_rows(chunk, needs)), growth)

    def chunks(self, needs: Sequence[str] = ()) -> Iterator[Rows]:
        """Yield the sound rows of each chunk, and read no further than is asked."""
        return (self._sound_rows(chunk, needs) for chunk in self.block.chunks())

    def edit(self, edit: Edit, needs: Sequence[str] = ()) -> Edit:
        """Return an edit that gets only sound rows, and whose output is counted."""

        def work(chunk: Rows) -> tuple[Rows, Columns]:
            rows, values = edit.work(self._sound_rows(chunk, needs))
            if len(chunk):
                self._tally.written[chunk.start] = len(rows)
            return rows, values

        return replace(edit, work=work)

    @contextmanager
    def looking_ahead(self) -> Iterator[None]:
        """Forget the counts and notices of the passes in the block, which the job will repeat."""
        with self.notices.undone():
            yield
        self._tally.chunks.clear()
        self._tally.written.clear()

    def finish(self, reports_dropped: bool = False) -> None:
        """Give the notices that need all rows seen: idle options, doubtful angles, dropped rows.

        A job that `reports_dropped` rows in its own summary gets no notice of them.
        """
        if self._tally.is_finished:
            return
        self._tally.is_finished = True
        if not reports_dropped:
            self.notices.add("Dropped {rows} that could not be read.", self.rows_dropped)
        if not self.is_second and (idle := self._idle_options()):
            self.notices.add(no_effect(idle, "nothing that is written or shown needs that"))
        soundness.note_doubtful_unit(self, self._tally)
        if self.options["shift_box"] and self.sources.unit("shift") == BOX_UNIT:
            soundness.note_shifts_below_a_pixel(self, self.shift_labels)

    def with_own_notices(self) -> "ParticleTable":
        """Return the table with an empty set of notices, for values that may reach no output."""
        return replace(self, document=replace(self.document, notices=Notices()))

    def with_given(self, values: FillValues) -> "ParticleTable":
        """Return the table with one value for all rows in each of these fields."""
        given = {**self.sources.given, **values}
        return replace(self, sources=replace(self.sources, given=given))

    def check_editable(self) -> None:
        """Refuse a table whose lone angle would mean something else once the others are added."""
        if lone := {*map(self.labels.find, self.layout.angles)} & {*self.extra_turns}:
            raise DataError(
                f"{self.name} holds 2D alignments, whose {lone.pop()} would change its meaning if "
                "the other angles were added. Export the table first, as with `--to relion`."
            )

    def check_no_hidden_angles(self) -> None:
        """Refuse a table in which no angles were found, though it seems to have some."""
        if self.angles is None and may_hide_angles(self, self.given_source):
            raise no_angles(self, self.given_source)

    def point_group(self, name: str) -> PointGroup:
        """Return the group that this table's program means by `name`."""
        return resolve_group(name, self.program or self.known_angles.preset)

    def cells(self, rows: Rows, label: str, in_optics: bool) -> Stored:
        """Return a column of the particles or of the optics as it is, with a cell for each row."""
        if self.optics and in_optics:
            return self.optics.column(rows, label)
        return rows.column(label)

    def numbers(self, rows: Rows, label: str, in_optics: bool) -> Floats:
        """Return a column of the particles or of the optics as doubles, with one for each row."""
        if self.optics and in_optics:
            return self.optics.numbers(rows, label)
        return rows.numbers(label)

    def micrograph_keys(self, rows: Rows) -> Text:
        """Return what the table, or the user, calls each row's micrograph or tomogram."""
        source, given = self.sources.columns.get("micrograph"), self.sources.given.get("micrograph")
        if source and source.rule.numbered:
            numbers = rows.numbers(source.label)
            if given is None:
                return columns.format_decimals(numbers * source.rule.scale + source.rule.offset, 0)
            rows.refuse(
                numbers != self._first_micrograph,
                "there are several tomograms, so `--fill` cannot name them; give `--tomograms`",
                source.label,
            )
        if given is not None:
            self.used.add("micrograph")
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

    def note_micrograph_pixels(self, to_angstrom: bool = True) -> None:
        """Say so if picks go to Å, or from Å to pixels, only by way of the images' pixel size."""
        sources = self.sources
        is_angstrom = sources.unit("position") == "angstrom"
        if is_angstrom == to_angstrom or sources.states("position_pixel_size"):
            return
        notice = (
            f"The picks are put in {'Å' if to_angstrom else 'pixels'} as if the micrographs had "
            "the pixel size of the images. If the images were binned, give the micrographs' with "
            "`--fill position_pixel_size=Å`."
        )
        labels = self.optics.block.labels if self.optics else ()
        label = next((x for x in labels if re.search("(?i)micrograph.*pixel", x)), None)
        if label and (rows := self.first_rows()):
            notice += (
                f" {label} is {self.numbers(rows, label, in_optics=True)[0]:g} Å, which is their "
                "size unless they were binned in motion correction."
            )
        self.notices.add(notice)

    def _tomograms_of(self, rows: Rows) -> tuple[list[Tomogram], Ints]:
        assert self.tomograms
        self.used.add("tomograms")
        return self.tomograms.of_rows(self.micrograph_keys(rows), self.notices)

    @cached_property
    def _first_micrograph(self) -> float:
        rows = self.first_rows()
        return float(rows.numbers(self.sources.columns["micrograph"].label)[0]) if rows else 0

    def _sound_rows(self, chunk: Rows, needs: Sequence[str]) -> Rows:
        rows = chunk.select(self.chooses(chunk.row_numbers)) if self.chooses else chunk
        labels = [*self.angle_labels, *self.extra_turns, *needs]
        bad, largest = soundness.find_bad_rows(self, rows, labels)
        dropped = int(bad.sum())
        if dropped and not self.may_drop_rows:
            remedy = "; mend the row"
            if (
                self.options["drop_bad_rows"] is not None
            ):  # None is for a table that must stay whole
                remedy += ", or give `--drop-bad-rows`"
            raise soundness.bad_row_error(self, rows, int(bad.argmax()), labels, remedy)
        if len(chunk):
            count = soundness.ChunkCount(len(chunk), len(rows) - dropped, dropped, largest)
            self._tally.chunks[chunk.start] = count
        return rows.select(~bad) if dropped else rows

    def _idle_options(self) -> list[str]:
        """Return the options that were given and have had no effect, as messages name them."""
        flags = {name: f"`--fill {name}`" for name in self.options["fill"] or ()}
        flags |= given_flags(self.options)
        if OUTPUT_SIZE in self.sources.given:
            flags[OUTPUT_SIZE] = "`--out-angpix`"
        used = {*self.used, *_ALWAYS_ACT, "fill"}
        if used.intersection(PIXEL_SIZES):
            used.add("angpix")
        return [flag for name, flag in flags.items() if name not in used]
