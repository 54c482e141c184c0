"""Decide what a conversion is: its action, the program that it is for, and the output's format."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from emrot.crystal import CrystalChange
from emrot.errors import Notices, UsageError, listing, no_effect
from emrot.formats.extensions import check_table_extension
from emrot.formats.registry import FORMATS, format_for
from emrot.operations.convert.paths import PathChanges
from emrot.operations.destination import Destination, changes_separator, output_format
from emrot.options import ColumnNames
from emrot.particles import ParticleTable
from emrot.particles.opening.sources import checked_value
from emrot.presets import OUTPUT_SIZE, TILT_SIZE, Preset, all_presets, resolve
from emrot.streaming import Format, PathLike, suffix_of
from emrot.streaming.output import TOMOGRAM, is_per_tomogram

# Several programs write .star, but one is what people mean by it.
_STAR_PROGRAM = "relion"


@dataclass(frozen=True)
class ConvertOptions:
    """What the user asks of a conversion's output. `convert_file` describes each option."""

    path: PathLike
    overwrite: bool = False
    target: Preset | None = None
    decimals: int | None = None
    out_columns: ColumnNames | None = None
    keep: bool = False
    angles_only: bool = False
    crystal: CrystalChange | None = None
    by_order: bool = False
    paths: PathChanges = field(default_factory=PathChanges)
    carry: Sequence[str] = ()
    out_tomograms: PathLike | None = None
    rows: PathLike | None = None
    out_ctf: PathLike | None = None
    out_angpix: float | None = None

    def applied_to(self, table: ParticleTable) -> ParticleTable:
        """Return the table with the size of the output's voxels as one of its fields."""
        if self.out_angpix is None:
            return table
        size = checked_value("pixel_size", self.out_angpix, "`--out-angpix`")
        return table.with_given({OUTPUT_SIZE: size})

    def check_export_options(self, is_export: bool, has_ctf_file: bool, notices: Notices) -> None:
        """Refuse, or name, the options that only some exports have a use for."""
        idle = [] if is_export else self.paths.options
        if self.carry and not is_export:
            idle.append("`--carry`")
        if self.out_tomograms and not is_export:
            idle.append("`--out-tomograms`")
        if idle:
            notices.add(no_effect(idle, "only an export to another layout changes those columns"))
        if self.out_ctf is not None and not (is_export and has_ctf_file):
            raise UsageError("`--out-ctf` goes with an export to a .pkl file of poses.")

    def note_idle_decimals(self, destination: Destination, notices: Notices) -> None:
        if self.decimals is not None and destination.precision.exact:
            notices.add(no_effect(["`--decimals`"], f"{destination.format.title} is binary"))


class Decision(NamedTuple):
    """What to do. A rewrite with no target changes only the format."""

    action: Literal["rewrite", "export"]
    target: Preset | None
    format: Format


def decide(table: ParticleTable, wanted: ConvertOptions) -> Decision:
    """Choose between the two ways to convert a table that has no template.

    export   the output is the target program's own format, and the input is not
    rewrite  anything else, and whenever only the angles are asked for
    """
    if is_per_tomogram(wanted.path):
        return _export_per_tomogram(table, wanted)
    return _decide(table, wanted)


def _decide(table: ParticleTable, wanted: ConvertOptions) -> Decision:
    document = table.document
    check_table_extension(wanted.path, document.name)
    target = wanted.target or _target_named_by_output(table, wanted)
    # DataFrames have no format to keep, other than their program's.
    kind = output_format(
        document, wanted.path, target or (None if document.format else table.program)
    )
    if target is None:
        return Decision("rewrite", None, kind)
    target = target.in_format(kind.name)
    return Decision(choose_action(table, target, kind, wanted), target, kind)


def choose_action(
    table: ParticleTable, target: Preset, kind: Format, wanted: ConvertOptions
) -> Literal["rewrite", "export"]:
    """Choose between a rewrite and an export, once the target and the format are known."""
    if wanted.angles_only or kind.name not in target.tables:
        _check_format_can_be_kept(table, target, kind)
        return "rewrite"
    if _suits_target_already(table, target, kind) and not _asks_for_more_than_angles(
        table, target, kind, wanted
    ):
        return "rewrite"
    if wanted.keep or wanted.out_columns or wanted.crystal:
        raise UsageError(
            f"An export to {target.title} has its own columns, so `--keep`, `--out-columns` and "
            "`--cell` do not apply. Give `--angles-only` to change just the angles."
        )
    if wanted.carry and not kind.takes_any_labels:
        raise UsageError(
            f"`--carry` needs a STAR or CSV output: a {kind.title} file has its own columns."
        )
    return "export"


def _export_per_tomogram(table: ParticleTable, wanted: ConvertOptions) -> Decision:
    """Decide on the export that a file for each tomogram needs, perhaps to the same program."""
    if wanted.angles_only:
        raise needs_export("`--angles-only`")
    if not table.sources.has("micrograph"):
        raise UsageError(
            f"{table.name} names no tomograms, which {TOMOGRAM} needs. If all its particles are "
            "in one, give `--fill micrograph=NAME`."
        )
    target = wanted.target or _target_named_by_output(table, wanted) or _own_version(table)
    decision = _decide(table, replace(wanted, target=target))
    if decision.action != "export":
        kind = decision.format
        others = [x.name for x in all_presets() if kind.name in x.tables and x is not target]
        remedy = f"Give `--to` with one of {listing(others)}" if others else "Use another format"
        raise UsageError(
            f"{TOMOGRAM} needs an export, and there is none that writes this table as a "
            f"{kind.title} file for {target.title if target else 'its program'} and keeps its "
            f"columns. {remedy}, or write one file."
        )
    return decision


def needs_export(option: str) -> UsageError:
    """Return the error for an option that rules out a file for each tomogram."""
    return UsageError(
        f"{TOMOGRAM} needs an export, so it cannot be combined with {option}. Write one file "
        "first, and then convert that."
    )


def _own_version(table: ParticleTable) -> Preset | None:
    """Return the version of the table's program that writes the columns that the table has."""
    stored = {name: source.rule.label for name, source in table.sources.columns.items()}

    def fits(preset: Preset) -> bool:
        layout = preset.tables.get(table.layout_format.name) if table.layout_format else None
        if layout is None or layout.signature != table.layout.signature:
            return False
        return bool(layout.optics) == bool(table.optics) and all(
            (rule := layout.rule_for_writing(name, table.has_volumes))
            and rule.label == stored[name]
            for name in stored.keys() & {"position_x", "shift_x", "micrograph"}
        )

    if table.program is None:
        return None
    return next(filter(fits, (table.program, *all_presets())), table.program)


def _target_named_by_output(table: ParticleTable, wanted: ConvertOptions) -> Preset | None:
    """Return the program that the output's extension names, or None to keep the convention."""
    suffix, document = suffix_of(wanted.path), table.document
    if not (document.format or table.program or table.angles):
        return None
    for preset in all_presets():
        for name, layout in preset.tables.items():
            if suffix in layout.extensions:
                kind = FORMATS[name]
                is_own = kind is table.layout_format and (
                    not kind.has_blocks or preset is table.program
                )
                as_it_is = is_own and not document.format and _has_exact_columns(table, kind)
                return None if as_it_is else preset
    own_suffix = document.format and suffix_of(document.name) in table.layout.extensions
    named = format_for(wanted.path)
    if suffix == ".star" and (own_suffix or table.layout_format not in (None, named)):
        document.notices.remark(
            "The name .star is taken to mean RELION. `--to` chooses another program."
        )
        return resolve(_STAR_PROGRAM)
    is_new = named and (named is not document.format or changes_separator(document, wanted.path))
    if is_new or wanted.crystal or document.format is None or is_per_tomogram(wanted.path):
        return None
    raise UsageError(f"Give `--to`: the name {wanted.path} does not say which convention to write.")


def _suits_target_already(table: ParticleTable, target: Preset, kind: Format) -> bool:
    """Tell whether a table needs no more than its angles changed to be a file of the target's."""
    layout, own = target.tables[kind.name], table.document.format
    gains_optics = layout.optics and not table.optics and "pixel_size" in table.sources.given
    if gains_optics and own is not kind:
        return False
    if layout.angles_optional and table.angles is None:  # there is nothing to rewrite
        return False
    if table.program is None:  # its columns have no common meaning, so keep them if possible
        return kind.has_blocks and not layout.columns
    if table.program.name != target.name or table.layout_format is not kind:
        return False
    # Of the same layout in another format, only DataFrames have the types that it needs.
    return kind.has_blocks or kind is own or (own is None and _has_exact_columns(table, kind))


def _asks_for_more_than_angles(
    table: ParticleTable, target: Preset, kind: Format, wanted: ConvertOptions
) -> bool:
    """Tell whether the options ask for new names or voxels, and an export would keep all else."""
    options = table.options
    is_sized = table.tomograms or {"tomogram_size_x", TILT_SIZE} & {*(options["fill"] or ())}
    is_asked = wanted.paths.options or is_sized or wanted.out_angpix is not None
    layout = target.tables[kind.name]
    is_whole = kind.fixed_labels or (layout.volumes and {*table.block.labels} <= {*layout.columns})
    keeps_all = layout.keeps_unknown or (is_whole and not wanted.paths.options)
    if is_per_tomogram(wanted.path):
        return bool(keeps_all or {*table.block.labels} <= {*layout.columns})
    # The same goes for turning pixels into fractions of the box, and for a second file.
    is_redone = bool(layout.ctf_file and (wanted.out_ctf or options["shift_box"]))
    # A file of one tomogram's points is written anew for other voxels.
    position = layout.rule_for_writing("position_x", True)
    if layout.one_tomogram and position and position.unit == "voxel":
        is_redone = wanted.out_angpix is not None
    return bool(is_redone or (is_asked and table.program and keeps_all))


def _has_exact_columns(table: ParticleTable, kind: Format) -> bool:
    """Tell whether a table has just the columns of a format that goes by position."""
    labels = list(table.block.labels)
    return kind.fixed_labels is None or list(kind.fixed_labels(labels)) == labels


def _check_format_can_be_kept(table: ParticleTable, target: Preset, kind: Format) -> None:
    is_own = kind is table.document.format or kind is table.layout_format
    if not is_own and not kind.takes_any_labels:
        programs = [preset.name for preset in all_presets() if kind.name in preset.tables]
        choices = " or ".join([f"`--to {programs[0]}`", *programs[1:]])
        raise UsageError(
            f"A {kind.title} file is written by an export, with {choices}. "
            f"For just the angles in {target.name}, write .csv or .star."
        )
