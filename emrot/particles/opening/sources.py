"""Where each common field of a table comes from: a column, the optics block, or the user."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from fnmatch import filter as matching

from emrot.errors import UsageError
from emrot.particles.options import FillValues, InputOptions, checked_value
from emrot.particles.recognising.labels import Labels
from emrot.particles.recognising.recognised import RecognisedTable
from emrot.presets import ColumnRule
from emrot.presets.fields import (
    BOX_UNIT,
    OUTPUT_SIZE,
    PIXEL_SIZES,
    PIXEL_UNITS,
    TILT_SIZE,
    components,
    split_axis,
)
from emrot.streaming import Rows, Table

# A table names an image as index@stack, or in two columns. Either gives the other.
_DERIVED_FROM = {"index": ["image"], "stack": ["image"], "image": ["index", "stack"]}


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
        return [
            self.label,
            self.divisor_label,
            self.minus_label,
            *self.rule.also,
            *(x for x, _ in self.switches),
        ]


@dataclass(frozen=True)
class FieldSources:
    """The fields that one table has. This is settled when it is opened, before any row is read."""

    columns: Mapping[str, FieldSource]
    given: FillValues
    replaced_label: str  # of the pixel size that --angpix overrides, if any
    listed: Collection[str] = ()  # the fields that each row gets from its tomogram, by --tomograms

    @classmethod
    def find(
        cls, table: RecognisedTable, optics: Labels | None, options: InputOptions
    ) -> "FieldSources":
        columns = {
            name: source
            for name, rules in table.layout.fields.items()
            for rule in reversed(rules)  # the first rule that fits wins
            if (source := _column_for(rule, table, optics))
        }
        # A position with one component of 0 is a position all the same.
        known = {split_axis(name)[0] for name, x in columns.items() if not _is_unset(x, table)}
        columns = {name: x for name, x in columns.items() if split_axis(name)[0] in known}
        columns = {name: _with_shift_box(source, options) for name, source in columns.items()}
        given = {name: checked_value(name, value) for name, value in (options.fill or {}).items()}
        for name in [*given]:
            if reason := _why_not_filled(name, columns):
                del given[name]
                options.used.add(name)  # it has its own notice
                table.notices.add(f"`--fill {name}` is not used: {reason}.")
        _check_tilt_range(given)
        if options.out_angpix is not None:
            given[OUTPUT_SIZE] = checked_value("pixel_size", options.out_angpix, "`--out-angpix`")
        angpix, replaced = options.angpix, list[FieldSource]()
        if angpix is None and "pixel_size" not in {*columns, *given}:
            angpix = options.fallback_angpix
        for name in () if angpix is None else _replaced_by_angpix(columns, options):
            given[name] = checked_value("pixel_size", angpix or 0, "`--angpix`")
            replaced += filter(None, [columns.pop(name, None)])
        # A tomogram's size is in the pixels that its list states.
        offered = options.tomograms.fields if options.tomograms else []
        listed = [x for x in offered if x not in given and (x not in columns or x == TILT_SIZE)]
        return cls(columns, given, replaced[0].label if replaced else "", listed)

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
        """Return the columns from which a field is read."""
        if name in self.columns:
            whole = self.columns[name].rule.fraction_of
            return [self.columns[name], *(self.columns_behind(whole) if whole else ())]
        others = _DERIVED_FROM.get(name, ["pixel_size"] if name in PIXEL_SIZES else [])
        return [self.columns[other] for other in others if other in self.columns]

    def labels_of(self, names: Iterable[str]) -> list[str]:
        """Return the particle block's columns behind some fields."""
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


def _with_shift_box(source: FieldSource, options: InputOptions) -> FieldSource:
    """With --shift-box, a column that would hold fractions of the box holds its pixels."""
    box = options.shift_box
    if box is None or source.rule.unit != BOX_UNIT:
        return source
    if not 1 <= box < 10**6:
        raise UsageError(f"`--shift-box` is the width of a box in pixels, not {box!r}.")
    options.used.add("shift_box")
    return replace(source, rule=replace(source.rule, scale=source.rule.scale / box))


def _check_tilt_range(given: FillValues) -> None:
    least, most = float(given.get("tilt_min", -90)), float(given.get("tilt_max", 90))
    if not -90 <= least < most <= 90:
        raise UsageError(
            "`--fill tilt_min` and tilt_max take degrees from -90 to 90; the first is the smaller."
        )


def _why_not_filled(name: str, columns: Mapping[str, FieldSource]) -> str:
    if (source := columns.get(name)) and not (name == "micrograph" and source.rule.numbered):
        return f"the table has {source.label}"
    return "all rows would name one image; give `--fill stack=NAME`" if name == "image" else ""


def _column_for(
    rule: ColumnRule, table: RecognisedTable, optics: Labels | None
) -> FieldSource | None:
    if rule.unless and matching(table.block.labels, rule.unless):
        return None
    for labels in filter(None, (table.labels, optics)):
        if all(
            label in labels for label in (rule.label, *filter(None, [rule.per]), *rule.only_with)
        ):
            divisor, minus = (x and labels.find(x) for x in (rule.per, rule.minus))
            switches = tuple((labels.find(x), least) for x, least in rule.only_with.items())
            return FieldSource(
                rule, labels.find(rule.label), divisor, labels is optics, minus, switches
            )
    return None


def first_rows(block: Table) -> Rows | None:
    return next((rows for rows in block.chunks() if len(rows)), None)


def _replaced_by_angpix(columns: Mapping[str, FieldSource], options: InputOptions) -> list[str]:
    """Return the sizes that --angpix gives: of what the table's positions and shifts count in."""
    voxel, pixel = columns.get("position_pixel_size"), columns.get("pixel_size")
    if not (options.angpix_is_of_voxels and voxel and "position_z" in columns):
        return ["pixel_size"]
    has_own = pixel and pixel.label != voxel.label
    return ["position_pixel_size", *([] if has_own else ["pixel_size"])]


def _is_unset(source: FieldSource, table: RecognisedTable) -> bool:
    """Tell, from the first rows, a column that its program wrote without knowing any value."""
    unset = source.rule.unset
    if unset is None or source.in_optics:
        return False
    rows = first_rows(table.block)
    if rows is None or isinstance(unset, str):
        return rows is not None and rows.text(source.label).unique().to_pylist() == [unset]
    return bool((rows.numbers(source.label) == unset).all())
