"""Work out an export's plan from the input's fields and the target's layout."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from emrot.errors import DataError, UsageError, listing
from emrot.operations.convert.decide import ConvertOptions
from emrot.operations.convert.export import identities, optics_block, positions
from emrot.operations.convert.export.origins import (
    carried_columns,
    field_origins,
    in_input_order,
    is_kin,
    origins_beside,
    other_blocks_to_copy,
    other_columns,
    other_origins,
    unchanged_fields,
)
from emrot.operations.convert.export.plan import (
    Copy,
    ExportPlan,
    Halves,
    Origin,
    Rules,
    carried_labels,
)
from emrot.operations.convert.export.survey import Findings, any_repeat, survey
from emrot.particles import ParticleTable, Units, bodies_of
from emrot.particles.coding.units import vectors_in_pixels
from emrot.particles.recognising.angle_search import no_angles
from emrot.presets import Preset, TableLayout, components
from emrot.streaming import Format, is_per_tomogram

# A row without one of these is a bad row. Other numbers that are missing become 0, with a notice.
_VITAL = ("shift_", "position_x", "position_y", "position_z", "defocus_", "phase_shift")
# A table with no angles is still one of particles if it has one of these.
_IDENTIFYING = ("image", "index", "position_x", "defocus_u", "uid")


def plan_export(
    table: ParticleTable, target: Preset, kind: Format, wanted: ConvertOptions
) -> ExportPlan:
    """Return the plan, and give notice of what the output will lack. This may read the table."""
    table.check_no_hidden_angles()
    layout = _layout_to_write(table, target.tables[kind.name], with_ctf=wanted.out_ctf is not None)
    angles = _angle_labels(table, layout)
    table = identities.with_stack_name(table, layout, wanted.path)
    table = identities.with_tomogram_name(table, layout)
    table = positions.with_tilt_pixels(table, target, layout)
    voxel = positions.output_voxel(table, target, layout)
    layout = positions.in_one_pixel(table, target, layout, voxel)
    possible = _possible_fields(table, layout, voxel)
    is_placed = "position_x" in possible
    folded = components("shift") if layout.positions_include_shift and is_placed else []
    together = bool(folded) or (layout.whole_positions and is_placed)
    in_pixels = vectors_in_pixels(table, possible, together, voxel)
    units = Units(table, in_pixels, remedy=_remedy(table), output_voxel=voxel)
    needed = table.sources.labels_of([*(x for x in possible if x.startswith(_VITAL)), *folded])
    in_optics = optics_block.optics_fields(units, layout, possible)
    uid = identities.uid_to_make_up(table, layout, possible)

    asked = identities.questions(table, layout, possible) + _may_be_omitted(table, layout, possible)
    found = survey(units, needed, asked, in_optics, uid)
    possible, omissions = _without_idle_fields(possible, asked, found)
    alike, keeps_pose = unchanged_fields(table, target, layout, possible)
    for name in alike:  # a copy needs nothing beside it, but for what it is divided by
        beside = {x: y for x, y in possible[name].beside.items() if x in _divisors(table)}
        possible = {**possible, name: replace(possible[name], beside=beside)}
    if table.extra_turns and not keeps_pose:  # priors belong to the angles and axes before S
        priors = ("filament_angle", *components("shift_prior"))
        possible = {name: rule for name, rule in possible.items() if name not in priors}
    labels = _labels(layout, kind, possible, angles, in_optics)
    rules = {x: r for x, r in possible.items() if x in in_optics or {*r.labels} & {*labels}}
    by_row = identities.fields_by_row(table, target, rules, found)
    if uid and any_repeat(found.uids):
        uid = replace(uid, with_row=True)

    changing = {*by_row, *in_optics, *_changed_by_options(table, wanted, together or bool(voxel))}
    alike = {name: copy for name, copy in alike.items() if name not in changing}
    fields = [name for name in (*rules, *folded) if name not in by_row and name not in alike]
    origins = field_origins(units, rules, by_row, labels, alike)
    overruled = (source.label for source in table.sources.replaced.values())
    taken = {*labels, *origins, *carried_labels(table, fields), *overruled}
    origins |= _kept_columns(table, layout, wanted, taken, keeps_pose)
    origins |= origins_beside(rules, origins, _own_columns(table, layout, kind, rules))
    origins |= other_origins(units, layout, kind, [x for x in labels if x not in origins], uid)
    numbers, numbering = _numbers(table, rules, found, wanted)
    _note_fields(table, target, layout, rules)
    if Halves() in origins.values() and table.sources.has("tube"):
        table.notices.add(
            f"{target.title} needs half-sets, so the rows get 1 and 2 in turn. Overlapping "
            "segments of a filament then lie in both, which inflates the resolution: before a "
            "refinement, remove that column or give each filament one half."
        )
    remarks = [*positions.position_remarks(units, target, rules)]
    remarks += [text for name, text in layout.if_lacking.items() if name not in rules]
    copied = other_blocks_to_copy(table, layout)
    if is_per_tomogram(wanted.path):  # whole, these would be out of step with each file's rows
        copied = [block for block in copied if block not in bodies_of(table)]
    if table.has_volumes and "shift_x" in layout.fields and "shift_z" not in layout.fields:
        table.notices.add(
            f"{table.name} holds particles of tomograms, but {target.title} takes each row of this "
            "file for one 2D image. These are not the poses of the tilt images, and any shift "
            "along z is lost."
        )
    elif layout.ctf_file:
        identities.note_image_order(table, needed, target.title)
    return ExportPlan(
        units=units,
        target=target,
        path=wanted.path,
        layout=layout,
        labels=_in_order(table, layout, labels, origins),
        origins=origins | optics_block.optics_defaults(table, layout, rules),
        fields=[*fields, *(uid.fields if uid else ())],
        needed_labels=needed,
        paths=wanted.paths,
        optics_fields=in_optics,
        optics_groups=optics_block.number_groups(found.optics, in_optics),
        numbers=numbers,
        track_starts={tube: start for tube, (_, start) in found.tubes.items()},
        copied_blocks=copied,
        details=list(filter(None, (layout.note, *numbering, *omissions, *remarks))),
    )


def _layout_to_write(table: ParticleTable, layout: TableLayout, with_ctf: bool) -> TableLayout:
    """Return the layout with the columns for this table, and with or without its CTF file."""
    if not table.has_volumes:
        layout = replace(layout, columns_3d=())
    labels = {name: layout.fields[name][0].label for name in layout.ctf_file}
    if not with_ctf:
        return replace(layout, fields={x: r for x, r in layout.fields.items() if x not in labels})
    needed = [name for name, label in labels.items() if label not in layout.defaults]
    if lacking := [name for name in needed if not table.sources.has(name)]:
        remedy = "`--angpix`" if lacking[0] == "pixel_size" else f"`--fill {lacking[0]}=VALUE`"
        raise DataError(
            f"{table.name} does not state {', '.join(lacking)}, which `--out-ctf` needs. Give the "
            f"real values, as with {remedy}."
        )
    return replace(layout, columns=(*layout.columns, *labels.values()))


def _changed_by_options(table: ParticleTable, wanted: ConvertOptions, moves: bool) -> list[str]:
    """Return the fields that are written anew, even where both layouts store them alike."""
    fields = ["image"]
    if wanted.paths.options:
        fields += ["stack", "micrograph"]
    if table.tomograms:
        fields.append("micrograph")
    if moves or table.sources.replaced:
        fields += [*components("position"), "position_pixel_size"]
    return fields


def _own_columns(table: ParticleTable, layout: TableLayout, kind: Format, rules: Rules) -> set[str]:
    """Return the columns that stay, where the table has the target's fixed columns already."""
    is_own_layout = table.layout_format is kind and table.layout.signature == layout.signature
    if not (is_own_layout and kind.fixed_labels):
        return set()
    filled = {x for name in rules if name in table.sources.given for x in rules[name].beside}
    return {*table.block.labels} - filled


def _angle_labels(table: ParticleTable, layout: TableLayout) -> Sequence[str]:
    """Return the angle columns to write: zeros where the table has none, unless it is of picks."""
    has = table.sources.has
    if table.angles:
        return layout.angles
    for label, what in table.layout.not_particles.items():
        if label in table.labels and not has("image") and not has("position_x"):
            raise DataError(f"{table.name} lists {what}, not particles, and so has no poses.")
    if not any(map(has, _IDENTIFYING)):
        raise no_angles(table, None)
    if layout.angles_optional:
        table.notices.add(f"{table.name} has no angles, so the points have no orientation.")
        return ()
    is_picks = has("position_x") and not (has("image") or has("index") or table.has_volumes)
    if is_picks and layout.keeps_unknown:
        return ()
    hint = ""
    if has("uid"):
        hint = " If they are in a passthrough file, give `--passthrough`."
    elif len(table.foreign_labels) >= 3:
        labels = listing(table.foreign_labels, 12)
        hint = f" If they are among {labels}, give `--from` and `--columns`."
    table.notices.add(f"{table.name} has no angles, so zeros are written.{hint}")
    return layout.angles


def _remedy(table: ParticleTable) -> str:
    if _lacks_passthrough(table):
        return " It names no images either: if another file does, give `--passthrough`."
    if not table.document.format and table.layout.optics and not table.optics:
        return " If it is in an optics block, pass the whole dict of blocks."
    return " For just the angles, give `--angles-only`."


def _lacks_passthrough(table: ParticleTable) -> bool:
    return table.angles is not None and table.sources.has("uid") and not table.sources.has("index")


def _possible_fields(table: ParticleTable, layout: TableLayout, voxel: str) -> Rules:
    """Return the fields that the input has, and that the target has a column for."""
    sources, volumes = table.sources, table.has_volumes
    # A position in the one stack is always written, if only as the row's number.
    always = [] if layout.rule_for_writing("stack", volumes) else ["index"]
    if voxel:
        always.append("position_pixel_size")
    if layout.whole_positions and sources.has("position_z"):
        always += components("shift")
    rules = {
        name: rule
        for name in layout.fields
        if (rule := layout.rule_for_writing(name, volumes))
        and (sources.has(name) or name in always)
        and (not rule.fraction_of or sources.has(rule.fraction_of))
    }
    if not (volumes or voxel or sources.states("position_pixel_size")):  # it is seldom the images'
        rules.pop("position_pixel_size", None)
    return {name: rule for name, rule in rules.items() if not rule.needs or rule.needs in rules}


def _may_be_omitted(table: ParticleTable, layout: TableLayout, rules: Rules) -> list[str]:
    """Return the fields that are left out if they turn out to say nothing."""
    fields = ["shift"] if layout.omit_zero_shifts else []
    optional = "half_set" in rules and rules["half_set"].label not in layout.columns
    if optional and table.sources.columns_behind("half_set") and not is_kin(table, layout):
        fields.append("half_set")
    return fields


def _without_idle_fields(
    rules: Rules, asked: Sequence[str], found: Findings
) -> tuple[Rules, list[str]]:
    idle = components("shift") if "shift" in asked and not found.shifted else []
    details = []
    if len(found.half_sets) == 1 and found.rows > 1:  # a refinement would stop at the empty half
        idle.append("half_set")
        details.append("All particles are in one half-set, so that is left behind.")
    return {name: rule for name, rule in rules.items() if name not in idle}, details


def _labels(
    layout: TableLayout, kind: Format, rules: Rules, angles: Sequence[str], in_optics: Sequence[str]
) -> list[str]:
    """Return the labels that the target's layout gives its particles. Angles go before shifts."""
    labels = list(layout.columns)
    for name in layout.fields:
        if name == "shift_x":
            labels += angles
        if name in rules and name not in in_optics:
            labels += [*rules[name].labels, *rules[name].beside]
    labels += [*angles, *layout.columns_3d]
    if layout.optics:
        labels.append(layout.optics.key)
    labels = list(dict.fromkeys(labels))
    return list(kind.fixed_labels(labels)) if kind.fixed_labels else labels


def _kept_columns(
    table: ParticleTable,
    layout: TableLayout,
    wanted: ConvertOptions,
    taken: Collection[str],
    keeps_pose: bool,
) -> dict[str, Origin]:
    """Return the copies of columns that are no common field: the pose's own, and all others."""
    kept: dict[str, Origin] = {}
    if keeps_pose:
        kept |= {new: Copy(old) for new, old in zip(layout.angles, table.angle_labels, strict=True)}
        kept |= {label: Copy(label) for label in table.extra_turns}
    beside = {label for rules in layout.fields.values() for rule in rules for label in rule.beside}
    kept |= other_columns(table, layout, {*taken} - (beside - _divisors(table)), keeps_pose)
    carried = carried_columns(table, wanted.carry)
    return kept | {
        x: copy
        for x, copy in carried.items()
        if x not in layout.field_labels and x not in layout.angles
    }


def _divisors(table: ParticleTable) -> set[str]:
    """Return the labels, such as a magnification, that are true only with the column they scale."""
    return {rule.per for rules in table.layout.fields.values() for rule in rules}


def _in_order(
    table: ParticleTable, layout: TableLayout, labels: Sequence[str], origins: Mapping[str, Origin]
) -> list[str]:
    """Return all the particle block's labels. Copies from an optics block go to the target's."""
    copied = [
        label
        for label, origin in origins.items()
        if isinstance(origin, Copy)
        and label not in labels
        and not (origin.in_optics and layout.optics)
    ]
    if table.program and is_kin(table, layout):
        return in_input_order(table, [*labels, *copied], origins)
    return [*labels, *copied]


def _numbers(
    table: ParticleTable, rules: Rules, found: Findings, wanted: ConvertOptions
) -> tuple[dict[str, dict[str, int]], list[str]]:
    """Number the micrographs and filaments for a target that cannot hold their names."""
    numbers, details = {"tube": identities.number_tubes(found)}, []
    if identities.needs_numbers(table, rules, "micrograph"):
        numbers["micrograph"], how = identities.number_micrographs(table, list(found.micrographs))
        pairs = ", ".join(f"{name} = {n}" for name, n in numbers["micrograph"].items())
        where = f"; {wanted.out_tomograms} lists them" if wanted.out_tomograms else f": {pairs}"
        details.append(f"{rules['micrograph'].label} is {how}{where}.")
    elif wanted.out_tomograms:
        raise UsageError("`--out-tomograms` needs an export from named tomograms to numbered ones.")
    elif (
        "micrograph" in rules
        and table.has_volumes
        and identities.has_only_numbers(table)
        and not rules["micrograph"].numbered
    ):
        table.notices.add(
            f"{table.name} only numbers its tomograms, so they are named 1, 2 and so on, which no "
            "program finds. Give their names with `--tomograms`: Dynamo's map, or tomograms.star."
        )
    return numbers, details


def _note_fields(table: ParticleTable, target: Preset, layout: TableLayout, rules: Rules) -> None:
    """Give notice of what the target needs and the input lacks, and of doubtful fields."""
    needed = [*(layout.optics.defaults if layout.optics else ()), *layout.needs]
    if layout.optics and "pixel_size" in rules and ("image" in rules or not table.has_volumes):
        needed.append("box")
    if lacking := [name for name in dict.fromkeys(needed) if not table.sources.has(name)]:
        table.notices.add(
            f"The input does not state {', '.join(lacking)}, which {target.title} needs for a "
            f"refinement. Give the real values, as in `--fill {lacking[0]}=VALUE`."
        )
    positions.check_positions(table, target, layout, rules)
    if _lacks_passthrough(table) and {"image", "stack", "index"} & {*layout.fields}:
        table.notices.add(
            f"{table.name} names no images. If another file does, give `--passthrough`."
        )
    for source in (source for name in rules for source in table.sources.columns_behind(name)):
        if source.rule.note:
            table.notices.add(source.rule.note)
