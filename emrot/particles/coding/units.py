"""Change numbers between a column's own sign, unit and origin and the hub's, both ways.

This is the only code that knows which pixel size belongs to which length.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from emrot.errors import DataError
from emrot.particles.opening.field_columns import FieldSource
from emrot.particles.opening.table import ParticleTable
from emrot.presets import ColumnRule
from emrot.presets.fields import BOX_UNIT, LENGTHS, PIXEL_SIZES, TILT_SIZE, components, split_axis
from emrot.streaming import Floats, Mask, Rows
from emrot.streaming import compute as pc

_MARGIN = 20.0  # Å or voxels; offsets and refinement may take a particle just over the edge


@dataclass(frozen=True)
class Units:
    """The units of one table's rows, in which they are read and in which an export counts.

    A vector that only passes from pixels to pixels needs no pixel size, and many tables state
    none. `in_pixels` names each such vector with its kind of pixel, which then stands in for the
    Å. `remedy` is a further way out, for the error about a pixel size that is needed and absent.
    """

    table: ParticleTable
    in_pixels: Mapping[str, str] = field(default_factory=dict)
    remedy: str = ""
    output_voxel: str = ""  # the field that has the size of the voxels written, if not the input's
    keeps_origin: bool = False  # positions only meet others that are measured from the same point

    def read(self, rows: Rows, name: str) -> Floats:
        """Return a field that the table or the user states, in the hub's unit."""
        if name == "position_pixel_size" and self.output_voxel:
            return self._pixel_size(rows, self.output_voxel)
        return self._pixel_size(rows, name) if name in PIXEL_SIZES else self._read(rows, name)

    def to_hub(self, rows: Rows, name: str, rule: ColumnRule, stored: Floats) -> Floats:
        """Turn the numbers in the column of `rule` into the field `name`."""
        if name.startswith("shift_prior"):
            stored = np.where(np.abs(stored) == self.table.layout.prior_unset, np.nan, stored)
        values = stored * rule.scale + rule.offset - self._first_voxel(rule)
        if rule.unit == BOX_UNIT:
            self._check_fractions(rows, rule, stored, values)
        if rule.fraction_of:
            fractions = self._flipped(rule, values)
            return self._extent(rows, rule.fraction_of, self._hub_unit(name, rule), fractions)
        if rule.unit == "radian":
            return np.degrees(values)
        values = self._rescaled(rows, values, rule.unit, self._hub_unit(name, rule))
        if not rule.from_centre_of:
            return values
        centre, sources = self._centre(rows, name, rule), self.table.sources
        if sources.has(rule.from_centre_of) and not sources.states(TILT_SIZE):
            self.table.notices.add(
                "The tomogram's size is taken to count in the input's voxels (`--angpix`). If it "
                "counts in the pixels of the tilt series, as in tomograms.star, give their size "
                f"with `--fill {TILT_SIZE}=Å`."
            )
        return values + centre

    def from_hub(self, rows: Rows, name: str, rule: ColumnRule, values: Floats) -> Floats:
        """Turn the field `name` into numbers for the column of `rule`: the inverse of `to_hub`."""
        values = values - self._centre(rows, name, rule) if rule.from_centre_of else values
        values = self._rescaled(rows, values, self._hub_unit(name, rule), rule.unit, writing=True)
        if rule.unit == BOX_UNIT:
            rows.refuse(
                np.abs(values) > 1, "the shift is larger than the box; check its pixel size"
            )
        if rule.unit == "radian":
            values = np.radians(values)
        if rule.fraction_of:
            values = self._flipped(rule, values / self._extent(rows, rule.fraction_of, rule.unit))
        values = values + self._first_voxel(rule)
        return (values - rule.offset) / rule.scale + 0.0  # adding 0 turns -0 into 0

    def box_centre(self, rows: Rows, box: int | None) -> Floats:
        """Return the Å from a map's first voxel to its centre: as each row has it, or `box` wide.

        --angpix is the map's pixel size here, even where the positions count in another.
        """
        widths = self._read(rows, "box") if box is None else np.full(len(rows), box)
        angpix = self.table.options["angpix"]
        if angpix and "pixel_size" not in self.table.sources.given:
            self.table.used.add("angpix")
            if (stated := self._stated(rows, "pixel_size")) is not None:
                label = self.table.sources.columns["pixel_size"].label
                others = stated[_differ(np.full(len(rows), angpix), stated)]
                if len(others):
                    self.table.notices.add(
                        f"For the map, `--angpix` takes the place of the table's {label}: "
                        f"{angpix:g} Å, not {others[0]:g} Å."
                    )
            return widths // 2 * angpix
        return widths // 2 * self._pixel_size(rows, "pixel_size")

    def outside_tomogram(self, rows: Rows, positions: Floats) -> Mask:
        """Mark the positions that lie well outside their tomogram, as far as its size is known."""
        sources, unit = self.table.sources, self.in_pixels.get("position", "angstrom")
        sizes = [name for name in components("tomogram_size") if sources.has(name)]
        if len(sizes) < 3 or (sources.states(TILT_SIZE) and not sources.knows_angstrom("position")):
            return np.asarray((positions < -_MARGIN).any(axis=1)) & (not self.table.is_centred)
        extents = np.transpose([self._extent(rows, name, unit) for name in sizes])
        return np.asarray(((positions < -_MARGIN) | (positions > extents + _MARGIN)).any(axis=1))

    def box_width(self, rows: Rows) -> Floats:
        """Return the width of each box in Å."""
        boxes, sizes = self._box(rows), self._pixel_size(rows, "pixel_size")
        self._check_downsampling(rows, boxes, sizes)
        return boxes * sizes

    def overrules_table(self, rows: Rows, name: str) -> bool:
        """Tell whether an option or the list of tomograms gives another size than the table."""
        stated = self._stated(rows, name)
        return stated is not None and bool(_differ(self._read(rows, name), stated).any())

    def no_pixel_size(self) -> DataError:
        return DataError(
            f"{self.table.name} does not state its pixel size, which is needed here. "
            f"Give it in Å with `--angpix`.{self.remedy}"
        )

    def _read(self, rows: Rows, name: str) -> Floats:
        sources = self.table.sources
        if name in sources.given:
            self.table.used.add(name)
            values = np.full(len(rows), float(sources.given[name]))
        elif name in sources.listed:
            values = self._listed(rows, name)
        else:
            return self.column(rows, name, sources.columns[name])
        self._note_overruled(rows, name, values)
        return values

    def _listed(self, rows: Rows, name: str) -> Floats:
        found, places = self.table.tomograms_of(rows)
        return np.array([tomogram.fields[name] for tomogram in found], float)[places]

    def _stated(self, rows: Rows, name: str) -> Floats | None:
        """Return the table's own values of a field, whether or not they are the ones in use."""
        sources = self.table.sources
        if source := sources.replaced.get(name) or sources.columns.get(name):
            with suppress(DataError):  # what cannot be read is rightly replaced
                return self.column(rows, name, source)
        return None

    def column(self, rows: Rows, name: str, source: FieldSource) -> Floats:
        """Return a field as one column has it, in the hub's unit."""
        stored = self.table.numbers(rows, source.label, source.in_optics)
        if source.rule.choices:
            words = np.array(pc.ascii_upper(rows.text(source.label)).to_pylist())
            for number, choice in enumerate(source.rule.choices, 1):
                stored = np.where(words == choice.upper(), number, stored)
        if source.minus_label:
            stored = stored - self.table.numbers(rows, source.minus_label, source.in_optics)
        for label, least in source.switches:
            stored = np.where(self.table.numbers(rows, label, source.in_optics) < least, 0, stored)
        values = self.to_hub(rows, name, source.rule, stored)
        if source.divisor_label:
            divisor = self.table.numbers(rows, source.divisor_label, source.in_optics)
            values = values / np.where(divisor > 0, divisor, np.nan)
        return values

    def _hub_unit(self, name: str, rule: ColumnRule) -> str:
        vector = split_axis(name)[0]
        return self.in_pixels.get(vector, "angstrom") if vector in LENGTHS else rule.unit

    def _rescaled(
        self, rows: Rows, lengths: Floats, unit: str, wanted: str, writing: bool = False
    ) -> Floats:
        """Change the unit of lengths, looking up a pixel size only where one is needed."""
        old, new = map(self.table.sources.pixel_size_field, (unit, wanted))
        new = self.output_voxel if writing and wanted == "voxel" and self.output_voxel else new
        if old == new or not lengths.any():
            return lengths
        if {old, new} == {"box", "pixel_size"}:
            return lengths * self._box(rows) if old == "box" else lengths / self._box(rows)
        return lengths * (self._angstrom_per(rows, old) / self._angstrom_per(rows, new))

    def _angstrom_per(self, rows: Rows, name: str) -> Floats | float:
        if name == "box":
            return self.box_width(rows)
        return self._pixel_size(rows, name) if name else 1

    def _box(self, rows: Rows) -> Floats:
        sources = self.table.sources
        if not sources.states("box"):
            ctf = (
                "its ctf.pkl with `--passthrough`, or " if sources.unit("shift") == BOX_UNIT else ""
            )
            raise DataError(
                f"{self.table.name} does not state its box, which is needed for shifts that are "
                f"fractions of it. Give {ctf}the width in "
                "pixels with "
                f"`--fill box=N`{'' if sources.has('pixel_size') else ', and `--angpix`'}."
            )
        widths = self._read(rows, "box")
        is_usable = (widths > 0) & (widths < np.inf)
        rows.refuse(~is_usable, lambda row: f"the box is {widths[row]:g} pixels wide")
        return widths

    def _check_fractions(self, rows: Rows, rule: ColumnRule, stored: Floats, boxes: Floats) -> None:
        """Refuse shifts beyond the box. Nothing else marks a file whose shifts are pixels."""
        cause = (
            "is no fraction of the box, so the shifts are pixels, as an ab initio run saves "
            "them. Give the width of the images that it ran on with `--shift-box`"
        )
        if self.table.options["shift_box"]:
            cause = "is more than the whole box that `--shift-box` gives"
        rows.refuse(np.abs(boxes) > 1, lambda row: f"{stored[row]:g} {cause}", rule.label)

    def _centre(self, rows: Rows, name: str, rule: ColumnRule) -> Floats | float:
        """Return the middle of the tomogram, from which some programs measure positions."""
        if self.table.sources.has(rule.from_centre_of):
            return self._extent(rows, rule.from_centre_of, self._hub_unit(name, rule)) / 2
        if self.keeps_origin:
            return 0.0
        self.table.notices.add(
            "The positions are measured from the tomogram's centre, and stay so: its size is not "
            "in this table. To measure them from the corner, give tomograms.star with "
            "`--tomograms`, or `--fill tomogram_size_x=N` and the same for y and z."
        )
        return 0.0

    def _extent(self, rows: Rows, name: str, unit: str, fractions: Floats | None = None) -> Floats:
        """Return a micrograph's or tomogram's size, or `fractions` of it.

        A tomogram's size counts in tilt-series pixels, if those are known.
        """
        size, sources = self._read(rows, name), self.table.sources
        if fractions is not None:
            # A float32 fraction misses its whole pixel by a trace, and RELION cuts decimals off.
            part, trace = fractions * size, size * 2.0**-24
            size = np.where(np.abs(part - np.rint(part)) <= trace, np.rint(part), part)
        if not (name.startswith("tomogram") and sources.states(TILT_SIZE)):
            return self._rescaled(rows, size, "voxel", unit)
        return self._rescaled(rows, size * self._pixel_size(rows, TILT_SIZE), "angstrom", unit)

    def _first_voxel(self, rule: ColumnRule) -> float:
        if rule.first_voxel:
            self.table.used.add("no_offsets")
        return 0 if self.table.options["no_offsets"] else rule.first_voxel

    def _flipped(self, rule: ColumnRule, fractions: Floats) -> Floats:
        flip_y = self.table.options["flip_y"]
        if rule.flips:
            self.table.used.add("flip_y")
            edge = "far edge (the default; see `--no-flip-y`)" if flip_y else "near edge"
            self.table.notices.remark(f"{rule.label} is measured from the micrograph's {edge}.")
        return 1 - fractions if rule.flips and flip_y else fractions

    def _note_overruled(self, rows: Rows, name: str, values: Floats) -> None:
        """Name both values wherever the table or the list has another than the one in use."""
        table, sources, known = self.table, self.table.sources, self.table.tomograms
        is_angpix = name in PIXEL_SIZES and sources.given.get(name) == table.options["angpix"]
        winner = "`--angpix`" if is_angpix else f"`--fill {name}`"
        others, more = dict[str, Floats](), ""
        if known and name in sources.listed:
            winner = f"The list in {known.origin}"
        elif known and name in known.fields and sources.has("micrograph"):
            with suppress(DataError):  # the option may stand in for a tomogram that is not listed
                others[f"the list's {name}"] = self._listed(rows, name)
        if (stated := self._stated(rows, name)) is not None:
            source = sources.replaced.get(name) or sources.columns[name]
            others[f"the table's {source.label}"] = stated
        if others and "position_z" in sources.columns:
            in_voxels = sources.unit("position") != "angstrom"
            if is_angpix and not in_voxels:
                return  # it only sets the output's voxels, and every length stays what it was
            if is_angpix:
                more = " It does not rescale the positions; `--out-angpix` does."
            elif name == TILT_SIZE and in_voxels and "position_pixel_size" in sources.columns:
                more = (
                    " The table's coordinates are read in the voxels that it states. If they count "
                    "in others, give their size with `--angpix`."
                )
        unit = " Å" if name.endswith("pixel_size") else ""
        for loser, old in others.items():
            differs = _differ(values, old)
            if differs.any():
                row = differs.argmax()
                table.notices.add(
                    f"{winner} takes the place of {loser}: {values[row]:g}{unit}, not "
                    f"{old[row]:g}{unit}.{more}"
                )

    def _check_downsampling(self, rows: Rows, boxes: Floats, sizes: Floats) -> None:
        """Refuse half of a downsampling, which would scale shifts that are fractions of the box."""
        sources = self.table.sources
        halves = {"box", "pixel_size"} & {*sources.replaced}
        if len(halves) != 1 or sources.unit("shift") != BOX_UNIT:
            return
        old_boxes, old_sizes = self._stated(rows, "box"), self._stated(rows, "pixel_size")
        if old_boxes is None or old_sizes is None:
            return
        widths = old_boxes * old_sizes
        fitting = boxes if "box" in halves else 2 * np.rint(widths / sizes / 2)
        is_doubtful = (widths > 0) & _differ(fitting, old_boxes)
        if "pixel_size" in halves:  # one that fits no smaller, even box can only be a correction
            is_doubtful &= (fitting < old_boxes) & ~_differ(fitting * sizes, widths)
        if is_doubtful.any():
            row = is_doubtful.argmax()
            raise DataError(
                f"The shifts in {self.table.name} are fractions of a box of {old_boxes[row]:g} "
                f"pixels of {old_sizes[row]:g} Å. For downsampled images, give both `--angpix "
                f"{widths[row] / fitting[row]:g}` and `--fill box={fitting[row]:g}`. If the table "
                f"is wrong, give both `--angpix {sizes[row]:g}` and `--fill box={boxes[row]:g}`."
            )

    def _pixel_size(self, rows: Rows, name: str) -> Floats:
        """Return one of the pixel sizes. The images' own serves wherever another is not stated."""
        sources = self.table.sources
        sizes = self._read(rows, name) if sources.states(name) else np.zeros(len(rows))
        usable = (sizes > 0) & (sizes < np.inf)
        if name != "pixel_size":
            if usable.all():
                return sizes
            return np.where(usable, sizes, self._pixel_size(rows, "pixel_size"))
        if not sources.states(name):
            raise self.no_pixel_size()
        if not usable.all():
            row = int(usable.argmin())
            cause = f"the pixel size is {sizes[row]:g}; give it in Å with `--angpix`"
            raise rows.error(row, cause, sources.columns[name].label)
        return sizes


def _differ(sizes: Floats, others: Floats) -> Mask:
    """Mark the sizes that differ by more than files round them."""
    return ~(np.abs(sizes - others) <= 1e-4 * np.abs(sizes))


def vectors_in_pixels(
    table: ParticleTable, written: Mapping[str, ColumnRule], together: bool, output_voxel: str
) -> dict[str, str]:
    """Return the `Units.in_pixels` of an export: the vectors that stay in the pixels they came in.

    `written` has the output's column for each field. With `together`, the shift is added to the
    position, and so must count in the same.
    """
    sources, result = table.sources, dict[str, str]()
    for group in [("shift", "position")] if together else [(vector,) for vector in LENGTHS]:
        rules = [*written.items(), *((name, x.rule) for name, x in sources.columns.items())]
        units = [rule.unit for name, rule in rules if split_axis(name)[0] in group]
        is_rescaled = output_voxel and "voxel" in units
        is_fraction = sources.states(TILT_SIZE) and any(x.fraction_of for _, x in rules)
        if len(set(map(sources.pixel_size_field, units))) == 1 and not (is_rescaled or is_fraction):
            result |= dict.fromkeys(group, units[0])
    return result
