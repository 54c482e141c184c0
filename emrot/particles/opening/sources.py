"""Where each common field of a table comes from: a column, the list of tomograms, or the user.

A size that several of them state is the user's, or else the list's, or else the table's.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from emrot.errors import Notices, UsageError, did_you_mean
from emrot.options import FillValues, InputOptions
from emrot.parsing import parse_number
from emrot.particles.opening.field_columns import FieldColumns, FieldSource
from emrot.particles.opening.optics import OpticsLookup
from emrot.particles.opening.tomograms import Tomograms
from emrot.particles.recognising.recognised import RecognisedTable
from emrot.presets.fields import (
    BOX_UNIT,
    COUNTS,
    NUMBERS,
    PIXEL_SIZES,
    PIXEL_UNITS,
    TEXTS,
    TILT_SIZE,
    VECTORS,
    components,
)

# A table names an image as index@stack, or in two columns. Either gives the other.
_DERIVED_FROM = {"index": ["image"], "stack": ["image"], "image": ["index", "stack"]}
# One value for all rows would make no sense for these.
_DIFFER_BY_ROW = ("uid", "id", "index", "original_image", "tube", "track_length", "filament_angle")
_SIZES = (*PIXEL_SIZES, TILT_SIZE, "box")
_FILLABLE = [name for name in (*NUMBERS, *COUNTS, *TEXTS) if name not in _DIFFER_BY_ROW]


@dataclass(frozen=True)
class FieldSources:
    """The fields that one table has."""

    columns: Mapping[str, FieldSource]
    given: FillValues
    replaced: Mapping[str, FieldSource]  # the columns of the sizes that an option overrides
    listed: Collection[str]  # the fields that each row gets from its tomogram, by --tomograms

    @classmethod
    def find(
        cls,
        table: RecognisedTable,
        optics: OpticsLookup | None,
        options: InputOptions,
        tomograms: Tomograms | None,
        used: set[str],
        angpix_only_if_missing: bool,
    ) -> "FieldSources":
        """Find the table's columns, and apply the options. Those that act at once join `used`."""
        columns = FieldColumns(table, optics)
        if options["shift_box"] is not None:
            _count_in_pixels(columns.labelled, options["shift_box"], used)
        given = _filled_values(options["fill"] or {}, columns, table.notices, used)
        if options["angpix"] is not None:
            for name in _given_by_angpix(columns, given, angpix_only_if_missing):
                given[name] = checked_value("pixel_size", options["angpix"], "`--angpix`")
        replaced = {x: columns.labelled.pop(x) for x in _SIZES if x in given and x in columns}
        # A tomogram's size is in the pixels that its list states.
        offered = tomograms.fields if tomograms else []
        listed = [x for x in offered if x not in given and (x not in columns or x == TILT_SIZE)]
        return cls(columns, given, replaced, listed)

    def states(self, name: str) -> bool:
        """Tell whether the table or the user gives this very field."""
        return name in self.columns or name in self.given or name in self.listed

    def has(self, name: str) -> bool:
        """Tell whether the field is known, directly or from others."""
        if name in self.columns:
            whole = self.columns[name].rule.fraction_of
            return not whole or self.has(whole)
        if name == "image":
            return "index" in self.columns and self.has("stack")
        derived = name in _DERIVED_FROM and "image" in self.columns
        return derived or self.states(name) or (name in PIXEL_SIZES and self.states("pixel_size"))

    def has_vector(self, vector: str) -> bool:
        return any(map(self.has, components(vector)))

    def columns_behind(self, name: str) -> list[FieldSource]:
        """Return the columns from which a field or a whole vector is read."""
        if name in VECTORS:
            return [source for each in components(name) for source in self.columns_behind(each)]
        if name in self.columns:
            whole = self.columns[name].rule.fraction_of
            return [self.columns[name], *(self.columns_behind(whole) if whole else ())]
        others = _DERIVED_FROM.get(name, ["pixel_size"] if name in PIXEL_SIZES else [])
        return [self.columns[other] for other in others if other in self.columns]

    def labels_of(self, names: Iterable[str]) -> list[str]:
        """Return the particle block's columns behind some fields or vectors."""
        sources = (source for name in names for source in self.columns_behind(name))
        return [source.label for source in sources if not source.in_optics]

    def unit(self, vector: str) -> str:
        """Return the unit in which the table holds a vector; Å if it has none."""
        present = (self.columns[name] for name in components(vector) if name in self.columns)
        return next((source.rule.unit for source in present), "angstrom")

    def pixel_size_field(self, unit: str) -> str:
        """Return the field that says how many Å this table's `unit` is; nothing for Å."""
        if unit == BOX_UNIT:
            return "box"
        name = PIXEL_UNITS.get(unit, "")
        return name if not name or self.states(name) else "pixel_size"

    def knows_angstrom(self, vector: str) -> bool:
        """Tell whether a vector's length in Å is known, and not just its length in pixels."""
        source = self.columns.get(f"{vector}_z")
        if source and source.rule.fraction_of and self.states(TILT_SIZE):
            return True
        size = self.pixel_size_field(self.unit(vector))
        return not size or (self.states(size) and (size != "box" or self.states("pixel_size")))

    @property
    def lacks_box_width(self) -> bool:
        """Whether the shifts are fractions of a box of unknown width."""
        return self.unit("shift") == BOX_UNIT and not self.knows_angstrom("shift")


def checked_value(name: str, value: float | str, option: str = "") -> float | str:
    """Return the value that --fill, or another `option`, gives to the field `name`."""
    if name not in _FILLABLE:
        raise UsageError(
            f"`--fill` has no field {name!r}.{did_you_mean(name, _FILLABLE)} "
            f"The fields are {', '.join(_FILLABLE)}."
        )
    if name in TEXTS:
        return str(value)
    number = parse_number(str(value))
    wanted, fits = "a number", math.isfinite(number)
    if name in (*PIXEL_SIZES, TILT_SIZE):
        wanted, fits = "a positive number of Å", fits and number > 0
    elif name in COUNTS:
        wanted, fits = "a whole number", fits and number.is_integer()
    if not fits:
        raise UsageError(f"{option or f'`--fill {name}`'} takes {wanted}, not {value!r}.")
    return number


def _count_in_pixels(columns: dict[str, FieldSource], box: int, used: set[str]) -> None:
    """Take the columns that would hold fractions of the box as pixels of it, for --shift-box."""
    for name, source in columns.items():
        if source.rule.unit == BOX_UNIT:
            if not 1 <= box < 10**6:
                raise UsageError(f"`--shift-box` is the width of a box in pixels, not {box!r}.")
            used.add("shift_box")
            scaled = replace(source.rule, scale=source.rule.scale / box)
            columns[name] = replace(source, rule=scaled)


def _filled_values(
    fill: FillValues, columns: FieldColumns, notices: Notices, used: set[str]
) -> dict[str, float | str]:
    """Return the values of --fill that the table lacks, and give notice of the others.

    Scripts give --fill as a fallback, so it overrides only the two sizes that --angpix cannot.
    """
    has_fractions = any(source.rule.unit == BOX_UNIT for source in columns.labelled.values())
    overriding = [TILT_SIZE, "box"] if has_fractions else [TILT_SIZE]
    given = {name: checked_value(name, value) for name, value in fill.items()}
    for name in fill:
        source = columns.labelled[name] if name in columns and name not in overriding else None
        if source and not (name == "micrograph" and source.rule.numbered):
            reason = f"the table has {source.label}"
        elif name == "image":
            reason = "all rows would name one image; give `--fill stack=NAME`"
        else:
            continue
        del given[name]
        used.add(name)  # so that it gets no second notice
        notices.add(f"`--fill {name}` is not used: {reason}.")
    least, most = float(given.get("tilt_min", -90)), float(given.get("tilt_max", 90))
    if not -90 <= least < most <= 90:
        raise UsageError(
            "`--fill tilt_min` and tilt_max take degrees from -90 to 90; the first is the smaller."
        )
    return given


def _given_by_angpix(columns: FieldColumns, given: FillValues, only_if_missing: bool) -> list[str]:
    """Return the sizes that --angpix gives: of what the table's positions and shifts count in."""
    voxel, pixel = columns.labelled.get("position_pixel_size"), columns.labelled.get("pixel_size")
    if only_if_missing:
        return [] if "pixel_size" in columns or "pixel_size" in given else ["pixel_size"]
    if not (voxel and "position_z" in columns):
        return ["pixel_size"]
    if pixel and pixel.label != voxel.label:  # the volumes have a size of their own, which stays
        return ["position_pixel_size"]
    return ["position_pixel_size", "pixel_size"]
