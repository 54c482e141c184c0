"""Where an export puts each particle: the size of the output's voxels, and what to say of that."""

from dataclasses import replace

import numpy as np

from emrot.errors import DataError
from emrot.operations.convert.export.plan import ExportPlan, Rules
from emrot.particles import Particles, ParticleTable, Units
from emrot.presets import OUTPUT_SIZE, TILT_SIZE, Preset, TableLayout, components
from emrot.streaming import Rows

_SIZE_REMEDY = (
    "Give RELION's tomograms.star with `--tomograms`, or one size for all with `--fill` "
    "tomogram_size_x=N and the same for y and z."
)


def with_tilt_pixels(table: ParticleTable, target: Preset, layout: TableLayout) -> ParticleTable:
    """Take --out-angpix for the tilt series' pixel size, if the target counts in those pixels."""
    sources = table.sources
    if not (layout.counts_in_tilt_pixels and table.has_volumes and sources.states(OUTPUT_SIZE)):
        return table
    size = float(sources.given[OUTPUT_SIZE])
    if not sources.states(TILT_SIZE):
        return table.with_given({TILT_SIZE: size})
    rows = table.first_rows()
    stated = Units(table).read(rows, TILT_SIZE) if rows else np.zeros(0)
    others = stated[np.abs(stated - size) > 1e-4 * size]
    if len(others):
        table.notices.add(
            f"`--out-angpix` is {size:g} Å, but the tilt series have pixels of {others[0]:g} Å, in "
            f"which {target.title} counts. Leave the option out, unless those are wrong."
        )
    return table


def output_voxel(table: ParticleTable, target: Preset, layout: TableLayout) -> str:
    """Return the field that gives the size of the output's voxels, unless they are the input's."""
    sources = table.sources
    if sources.states(OUTPUT_SIZE):
        return OUTPUT_SIZE
    if not table.has_volumes:
        return ""
    if _has_one_pixel(layout) and sources.states("pixel_size"):
        is_other = sources.pixel_size_field(sources.unit("position")) == "position_pixel_size"
        return "pixel_size" if is_other else ""
    own, tilt = sources.columns.get("position_pixel_size"), sources.columns.get(TILT_SIZE)
    if own and tilt and own.label == tilt.label and not _list_disagrees(table):
        return ""
    has_none = not sources.has("position_pixel_size") and sources.unit("position") == "angstrom"
    if sources.states(TILT_SIZE):
        return TILT_SIZE if layout.counts_in_tilt_pixels or has_none else ""
    if layout.counts_in_tilt_pixels and sources.has("position_x") and sources.has("pixel_size"):
        table.notices.add(
            f"{target.title} counts positions in the pixels of the unbinned tilt series. Their "
            "size is not known, so it is taken to be that of the input's voxels. If the tomograms "
            "are binned, give tomograms.star with `--tomograms`, or the size with `--out-angpix`."
        )
    return ""


def in_one_pixel(
    table: ParticleTable, target: Preset, layout: TableLayout, voxel: str
) -> TableLayout:
    """Return the layout with all lengths in the output's voxels, if it can state only one size."""
    if voxel in ("", "pixel_size") or not (table.has_volumes and _has_one_pixel(layout)):
        return layout
    if table.sources.has("image"):
        table.notices.add(
            f"{target.title} has one pixel size for positions, shifts and images, which is now "
            "that of the output's voxels. Extract the particles again, unless they have that size."
        )
    fields = {
        name: tuple(replace(x, unit="voxel") if x.unit == "pixel" else x for x in rules)
        for name, rules in layout.fields.items()
    }
    fields["position_pixel_size"] = fields.pop("pixel_size")
    return replace(layout, fields=fields)


def _has_one_pixel(layout: TableLayout) -> bool:
    """Tell whether volumes' positions count in the images' pixels, as no other size is stated."""
    position, pixel, voxel = (
        layout.rule_for_writing(name, True)
        for name in ("position_z", "pixel_size", "position_pixel_size")
    )
    return bool(position and position.unit == "voxel" and pixel and not voxel)


def _list_disagrees(table: ParticleTable) -> bool:
    """Tell whether --tomograms has another tilt series' pixel size than the table, for any row."""
    units = Units(table)
    is_listed = TILT_SIZE in table.sources.listed and table.sources.has("micrograph")
    return is_listed and any(table.map(lambda rows: units.overrules_table(rows, TILT_SIZE)))


def check_positions(
    table: ParticleTable, target: Preset, layout: TableLayout, rules: Rules
) -> None:
    """Refuse positions that cannot be placed, and give notice of those that are missing."""
    sources, source = table.sources, table.sources.columns.get("position_x")
    rule = layout.rule_for_writing("position_x", table.has_volumes)
    if rule is None:
        return
    if table.has_volumes and source and not sources.has("position_x"):
        raise DataError(
            f"The positions in {table.name} all lie between 0 and 1, so they are fractions of the "
            f"tomogram, as in Warp's template matches. {_SIZE_REMEDY}"
        )
    if (
        source
        and rule.from_centre_of
        and not (table.is_centred or sources.has(rule.from_centre_of))
    ):
        raise DataError(
            f"{target.title} measures positions from the centre of each tomogram, whose size is "
            f"not known. {_SIZE_REMEDY}"
        )
    if (table.has_volumes or layout.volumes) and not source:
        lack = f"{table.name} has no positions, which {target.title} needs."
        table.notices.add(f"{lack} {table.layout.positions_remedy}".strip())
    elif sources.has("position_x") and "position_x" not in rules:
        across = (layout.rule_for_writing(x, table.has_volumes) for x in components("position"))
        sizes = " ".join(f"`--fill {x.fraction_of}=N`" for x in across if x and x.fraction_of)
        table.notices.add(
            f"{target.title} holds positions as fractions of the micrograph, whose size is not in "
            f"the input. To carry them, give {sizes}."
        )


def position_remarks(units: Units, target: Preset, rules: Rules) -> list[str]:
    """Return the summary's lines on the size and the first voxel that the positions count by."""
    table, sources, remarks = units.table, units.table.sources, list[str]()
    if "position_x" not in rules:
        return []
    written = rules["position_x"]
    rows = table.first_rows() if table.has_volumes else None
    is_sized = "position" not in units.in_pixels or "position_pixel_size" in rules
    if not table.has_volumes:
        from_angstrom = sources.unit("position") == "angstrom"
        is_given = from_angstrom and units.output_voxel
        if "position" not in units.in_pixels and not is_given:
            table.note_micrograph_pixels(to_angstrom=not from_angstrom)
    elif written.unit == "voxel" and is_sized and rows:
        size = units.read(rows, "position_pixel_size")[0]
        remarks.append(f"The positions are in voxels of {size:g} Å.")
    old, new = _first_voxel({x: y.rule for x, y in sources.columns.items()}), _first_voxel(rules)
    if not table.options["no_offsets"] and old != new:
        remarks.append(
            f"The centre of the first voxel is at {old} in the input and at "
            f"{new} for {target.title}, and the positions allow for that."
        )
    if "tomogram_size_x" in sources.given:
        remarks.append(
            "Every tomogram is taken to have the size from `--fill`. If their sizes differ, give "
            "tomograms.star with `--tomograms`."
        )
    return remarks


def _first_voxel(rules: Rules) -> str:
    """Say where a program puts the first voxel's centre: one number, unless the axes differ."""
    values = [f"{rules[name].first_voxel:g}" for name in components("position") if name in rules]
    return values[0] if len(set(values)) == 1 else f"({', '.join(values)})"


def placed(plan: ExportPlan, rows: Rows, particles: Particles) -> Particles:
    """Divide each particle's place between its position and its shift, as the target does."""
    position, layout = particles.position, plan.layout
    if position is None:
        return particles
    if plan.table.has_volumes:
        plan.table.notices.add(
            "The positions lie outside the tomogram in {rows}. It is likely that the size of the "
            "input's voxels is wrong (`--angpix`), or that the tomogram's size is not in the "
            "pixels of the tilt series.",
            int(plan.units.outside_tomogram(rows, position).sum()),
        )
    if layout.positions_include_shift:
        return replace(particles, position=particles.centre)
    if not layout.whole_positions:
        return particles
    rest = np.zeros_like(position)
    for axis, name in enumerate(components("position")):
        if rule := layout.rule_for_writing(name, True):
            stored, further = (
                plan.units.from_hub(rows, name, rule, position[:, axis] + x) for x in (0, 1)
            )
            rest[:, axis] = (stored - np.rint(stored)) / (further - stored)
    return replace(particles, position=position - rest, shift=particles.shift + rest)
