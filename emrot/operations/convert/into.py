"""Write one table's poses into a copy of another."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from emrot.errors import DataError, UsageError, counted
from emrot.formats.row_numbers import read_row_numbers
from emrot.operations.convert.decide import ConvertOptions, needs_export
from emrot.operations.destination import Destination, output_format
from emrot.operations.edit import Operation, save_edited
from emrot.operations.report import Report, make_report
from emrot.particles import Particles, ParticleTable, Rotations, Units, open_two
from emrot.particles.further_poses import later_samples
from emrot.particles.pairing import QUATERNION, Listing, Pairing, confirmation, list_particles, pair
from emrot.particles.pairing.frames import slight_stretch
from emrot.particles.pairing.rule import pair_by_rows
from emrot.presets import BOX_UNIT, OUTPUT_SIZE
from emrot.streaming import PathLike, is_per_tomogram


def convert_into(
    path: PathLike, template_path: PathLike, options: Mapping[str, Any], wanted: ConvertOptions
) -> Report:
    """Write a copy of the template with the input's angles and shifts, and no other change."""
    if is_per_tomogram(wanted.path):
        raise needs_export("`--into`")
    of_template = {
        "source": wanted.target,
        "columns": wanted.out_columns,
        "angpix": wanted.out_angpix or options.get("angpix"),
    }
    with open_two(path, template_path, options, of_template, keeps_second=True) as (first, second):
        source = wanted.applied_to(first.table())
        wanted.check_export_options(is_export=False, has_ctf_file=False, notices=source.notices)
        template = _made_ready(second.table(need_angles=False, every_row=True), source)
        document = template.document
        kind = output_format(document, wanted.path)
        destination = Destination.of(document, wanted.path, kind, wanted.overwrite, wanted.decimals)
        wanted.note_idle_decimals(destination, template.notices)
        if destination.format is not document.format:
            raise UsageError(
                f"With `--into`, the output is a copy of {template.name}: keep its format."
            )
        operation = _bringing_poses(source, template, wanted)
        if later_samples(template):
            template.notices.add(f"Every time sample of {template.name} gets the one new pose.")
        save_edited({template: operation}, destination)

        read = make_report("into", [source])
        details = [*operation.details, *source.notices.remarks]
        report = make_report("into", [template], destination.path, details=details)
    notices = read.notices + report.notices
    return replace(report, source=read.source, dropped=read.dropped, notices=notices)


def _made_ready(template: ParticleTable, source: ParticleTable) -> ParticleTable:
    """Return the template with what it learns from the source: the box, and that it has volumes."""
    if "box" in source.sources.given and not template.sources.has("box"):
        template = template.with_given({"box": source.sources.given["box"]})
    if _gains_volumes(template, source):
        template = replace(template, layout=replace(template.layout, volumes=True))
    return template


def _gains_volumes(template: ParticleTable, source: ParticleTable) -> bool:
    """Tell a list with no poses yet, which takes those of volumes because the source has such."""
    return bool(template.layout.columns_3d and source.has_volumes and not template.angles)


def _bringing_poses(
    source: ParticleTable, template: ParticleTable, wanted: ConvertOptions
) -> Operation:
    """Pair the rows, and return the operation that gives each its partner's pose.

    A volume gets the shift that puts its centre where the source has it, wherever its box is.
    """
    vectors = [] if wanted.angles_only else _vectors_to_carry(source, template)
    source_units, units = (replace(x, keeps_origin=True) for x in _units(source, template, vectors))
    places, fields = list_particles(units, source), ["rotation", *vectors]
    if wanted.rows is None:
        poses = list_particles(source_units, template, fields)
        pairing = pair(places, poses, wanted.by_order)
    else:
        poses, pairing = _by_rows(places, source_units, fields, wanted.rows)
    if "position" in vectors and not _positions_agree(places, poses, pairing):
        vectors = ["shift"] if _passes_shifts(source, template) else []
    _give_notices(places, poses, pairing, vectors, wanted.angles_only)

    partner = np.full(places.row[-1] + 1, -1)
    partner[places.row[pairing.pairs.a]] = pairing.pairs.b
    by_centre = "position" in vectors
    quaternions, lengths = poses.quaternion, poses.shift if vectors else None
    assert quaternions is not None
    if by_centre and poses.shift is not None and poses.exact_position is not None:
        lengths = poses.shift + poses.exact_position
    moves = _gains_volumes(template, source) or (lengths is not None and bool(lengths.any()))
    if not moves and not by_centre:  # a shift of 0 needs no pixel size
        units = Units(template, {"shift": template.sources.unit("shift")})

    def bring(particles: Particles) -> Particles:
        which = partner[particles.row]
        absent = np.where(which < 0, np.nan, 0)[:, None]
        rotation = Rotations(QUATERNION.to_matrix(quaternions[which] + absent))
        particles = replace(particles, rotation=rotation)
        if lengths is None:
            return particles
        new = lengths[which] + absent
        if by_centre:
            return particles.with_centre(new)
        if not source.has_volumes:  # an image says nothing of the shift along z
            new[:, 2] = particles.shift[:, 2]
        return replace(particles, shift=new)

    matched = f"Matched {counted(len(pairing.pairs.a), 'particle')} by {pairing.by}."
    return Operation(
        bring,
        reads=["centre"] if by_centre else vectors,
        changes=["rotation", "shift"] if vectors else ["rotation"],
        relies_on_shifts=True,
        adds_shifts=moves,
        units=units,
        details=[f"{matched} {confirmation(pairing.confirmed_by)}"],
    )


def _by_rows(
    places: Listing, units: Units, wanted: list[str], path: PathLike
) -> tuple[Listing, Pairing]:
    """List the source's poses, and pair them with the template's rows that a file names."""
    source, rows = units.table, read_row_numbers(path, places.table.name, len(places))
    source.block.belongs_to(rows, len(places))
    poses = list_particles(units, places.table, wanted)
    if source.rows_seen != len(rows):
        raise DataError(
            f"{path} names {counted(len(rows), 'row')}, but {source.name} has "
            f"{source.rows_seen:,}. `--rows` needs one for each row of the input."
        )
    return poses, pair_by_rows(places, poses, rows, str(path))


def _vectors_to_carry(source: ParticleTable, template: ParticleTable) -> list[str]:
    """Return "shift", with "position" if both tables measure volumes' from the same point."""
    tables = source, template
    is_placed = all(table.has_volumes and table.sources.has("position_x") for table in tables)
    if is_placed and source.is_centred == template.is_centred:
        return ["shift", "position"]
    if is_placed:
        template.notices.add(
            "One table measures positions from the tomograms' centres, whose sizes are not known. "
            "So only the shifts are passed on, which is wrong if the particles were cropped again "
            "since. Give tomograms.star with `--tomograms`."
        )
    return ["shift"] if _passes_shifts(source, template) else []


def _passes_shifts(source: ParticleTable, template: ParticleTable) -> bool:
    """Tell whether shifts alone can be passed on: not into positions that include their own."""
    return source.sources.has_vector("shift") and not template.layout.positions_include_shift


def _positions_agree(template: Listing, source: Listing, pairing: Pairing) -> bool:
    """Tell whether the positions can be compared. Refuse those that differ by a binning."""
    finding = next((x for x in pairing.findings if x.what == "position"), None)
    if finding and finding.scale != 1:
        raise _wrong_voxel(template.table, source.table, finding.scale)
    if finding is None or template.position is None or source.position is None:
        return False
    own = source.position[pairing.pairs.b]
    gaps = template.position[pairing.pairs.a] - own
    if stretch := slight_stretch(own, gaps):
        raise _wrong_voxel(template.table, source.table, 1 + stretch)
    if finding.refutes:
        return False
    if len(gaps) > 2 and np.abs(gaps[0]).min() > 0.1 and np.ptp(gaps, axis=0).max() < 0.01:
        template.table.notices.add(
            "All positions differ by the same amount, which goes into the shifts. If one table was "
            "made from the other with no first-voxel offsets, as by emrot 0.1.0, give "
            "`--no-offsets`."
        )
    return True


def _wrong_voxel(template: ParticleTable, source: ParticleTable, scale: float) -> DataError:
    remedy = f"that of {source.name} with `--angpix`"
    if "pixel_size" not in template.sources.columns:
        remedy = f"that of {template.name} with `--out-angpix` and {remedy}"
    elif angpix := source.options["angpix"]:
        remedy += f", which seems to be {angpix * scale:.5g} Å"
    return DataError(
        f"The positions in {template.name} are {scale:.5g} times those in {source.name}, so a "
        f"voxel size is wrong or missing. Give {remedy}; or `--angles-only` to leave the shifts."
    )


def _give_notices(
    template: Listing, source: Listing, pairing: Pairing, vectors: list[str], angles_only: bool
) -> None:
    note, name, paired = template.table.notices.add, source.table.name, len(pairing.pairs.a)
    unpaired = len(template) - paired
    note(f"{name} has no pose for {{rows}} of the template, which keep their own.", unpaired)
    note(f"The template has no place for {{rows}} of {name}.", len(source) - paired)
    if not vectors and not angles_only and source.table.sources.has_vector("shift"):
        note(f"The template's positions include its shifts, and stay: {name} has none to compare.")
    elif not vectors and not angles_only and template.table.sources.has_vector("shift"):
        note(f"{name} has no shifts, so the template keeps its own.")
    note(
        f"The positions differ in {{rows}}, so the shifts of {name} belong to other boxes than the "
        "template's. If the particles were re-centred, export the table instead.",
        pairing.moved if vectors == ["shift"] else 0,
    )


def _units(
    source: ParticleTable, template: ParticleTable, vectors: list[str]
) -> tuple[Units, Units]:
    """Pass lengths on in Å; or as pixels of no stated size, to a table that counts in pixels."""
    if not vectors:
        return Units(source), Units(template)
    vector, rules = vectors[-1], template.layout.fields.get("shift_x", ())
    own, theirs = source.sources.unit(vector), template.sources.unit(vector)
    if rules and not template.sources.has_vector(vector):
        theirs = rules[0].unit  # of the columns that it will gain
    if source.sources.states(OUTPUT_SIZE) and "pixel_size" in template.sources.given:
        source.used.add(OUTPUT_SIZE)
        return Units(source), Units(template)
    # Where one table lacks the width of the boxes, the other gives it.
    if source.sources.lacks_box_width or (theirs == BOX_UNIT and not template.sources.has("box")):
        return Units(source, {"shift": BOX_UNIT}), Units(template, {"shift": BOX_UNIT})
    both = {own, theirs}
    both.update(template.sources.unit(x) for x in vectors if template.sources.has_vector(x))
    if not source.sources.knows_angstrom(vector) and not both & {"angstrom", BOX_UNIT}:
        in_own, in_theirs = dict.fromkeys(vectors, own), dict.fromkeys(vectors, theirs)
        return Units(source, in_own), Units(template, in_theirs)
    if template.has_volumes:
        hint = f" If it is not that of {source.name}, give it with `--out-angpix` instead."
        return Units(source), Units(template, remedy=hint)
    hint = f" If it is the template's, 'emrot info {template.name}' shows it."
    return Units(source, remedy=hint if template.sources.has("pixel_size") else ""), Units(template)
