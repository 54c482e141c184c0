"""Write one table's poses into a copy of another."""

from dataclasses import replace

import numpy as np

from emrot.errors import DataError, UsageError, counted
from emrot.formats.row_numbers import read_row_numbers
from emrot.operations.destination import Destination
from emrot.operations.report import Report, make_report
from emrot.particles import ParticleTable, Units
from emrot.particles.box_fractions import lacks_width, with_box_of
from emrot.particles.coding.decode import decode
from emrot.particles.coding.write_back import PoseWriter
from emrot.particles.opening.quirks import with_best_entries, with_positions_settled
from emrot.particles.pairing import QUATERNION, Listing, Pairing, confirmation, list_particles, pair
from emrot.particles.pairing.frames import slight_stretch
from emrot.particles.pairing.rule import pair_by_rows
from emrot.particles.samples import later_samples, on_all_samples
from emrot.presets.fields import BOX_UNIT, OUTPUT_SIZE, components
from emrot.streaming import Edit, PathLike, Rows
from emrot.streaming.columns import Columns, Floats, Ints


def write_into(
    source: ParticleTable,
    template: ParticleTable,
    destination: Destination,
    by_order: bool,
    angles_only: bool,
    rows_file: PathLike | None = None,
) -> Report:
    """Replace the template's angles and shifts, in its own convention, and nothing else.

    A volume gets the shift that puts it where the source has it, wherever its box is.
    """
    if not destination.keeps_bytes:
        raise UsageError(
            f"With `--into`, the output is a copy of {template.name}: keep its format."
        )
    source, template = (
        with_positions_settled(with_best_entries(source)),
        with_positions_settled(template),
    )
    template = with_box_of(template, source)
    # A list with no poses yet takes those of volumes or of images, as the source has them.
    gains_volumes = bool(template.layout.columns_3d and source.has_volumes and not template.angles)
    if gains_volumes:
        template = replace(template, layout=replace(template.layout, volumes=True))
    vectors = [] if angles_only else _vectors_to_carry(source, template)
    source_units, units = (replace(x, keeps_origin=True) for x in _units(source, template, vectors))
    places, wanted = list_particles(units, source), ["rotation", *vectors]
    if rows_file is None:
        poses = list_particles(source_units, template, wanted)
        pairing = pair(places, poses, by_order)
    else:
        poses, pairing = _by_rows(places, source_units, wanted, rows_file)
    if "position" in vectors and not _positions_agree(places, poses, pairing):
        vectors = ["shift"] if _passes_shifts(source, template) else []
    _give_notices(places, poses, pairing, vectors, angles_only)

    partner = np.full(places.row[-1] + 1, -1)
    partner[places.row[pairing.pairs.a]] = pairing.pairs.b
    centres = poses.shift if vectors else None
    if "position" in vectors and poses.shift is not None and poses.exact_position is not None:
        centres = poses.shift + poses.exact_position
    moves = gains_volumes or (centres is not None and bool(centres.any()))
    if not moves and "position" not in vectors:  # a shift of 0 needs no pixel size
        units = Units(template, {"shift": template.sources.unit("shift")})
    first, *later = (
        _edit(
            PoseWriter(replace(units, table=table), destination.precision, moves),
            poses,
            partner,
            centres,
            vectors,
        )
        for table in (template, *later_samples(template))
    )
    if later:
        template.notices.add(f"Every time sample of {template.name} gets the one new pose.")
    destination.save([template], {template.block: on_all_samples(first, later)})

    read = make_report("into", [source])
    # The template shares these options, and the source has just named the idle ones.
    template.options.used.update(["tomograms", "offsets", *(template.options.fill or ())])
    matched = f"Matched {counted(len(pairing.pairs.a), 'particle')} by {pairing.by}."
    details = [f"{matched} {confirmation(pairing.confirmed_by)}", *source.notices.remarks]
    report = make_report("into", [template], destination.path, details=details)
    notices = read.notices + report.notices
    return replace(report, source=read.source, dropped=read.dropped, notices=notices)


def _edit(
    writer: PoseWriter,
    poses: Listing,
    partner: Ints,
    centres: Floats | None,
    vectors: list[str],
) -> Edit:
    """Give each row its partner's rotation, and make the sum of its `vectors` the partner's."""
    units, template, quaternions = writer.units, writer.table, poses.quaternion
    needed = [
        *writer.needed_labels,
        *template.sources.labels_of(components("position") * ("position" in vectors)),
    ]
    assert quaternions is not None

    def work(chunk: Rows) -> tuple[Rows, Columns]:
        rows = template.reject_bad_rows(chunk, needed)
        which = partner[rows.row_numbers]
        absent = np.where(which < 0, np.nan, 0)[:, None]
        values = writer.rotation_columns(rows, QUATERNION.to_matrix(quaternions[which] + absent))
        if centres is not None:
            old = decode(units, rows, vectors)
            change = centres[which] - sum(old.field(name) for name in vectors) + absent
            change[:, 2] *= poses.table.has_volumes
            values |= writer.shift_columns(rows, change)
        return rows, values

    return writer.edit(work)


def _by_rows(
    places: Listing, units: Units, wanted: list[str], path: PathLike
) -> tuple[Listing, Pairing]:
    """List the source's poses, and pair them with the template's rows that a file names."""
    source, rows = units.table, read_row_numbers(path, places.table.name, len(places))
    source.block.belongs_to(rows, len(places))
    poses = list_particles(units, places.table, wanted)
    if (count := source.rows_kept + source.rows_dropped) != len(rows):
        raise DataError(
            f"{path} names {counted(len(rows), 'row')}, but {source.name} has {count:,}. "
            "`--rows` needs one for each row of the input."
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
    """A position that includes its shift cannot take another without the box that it belongs to."""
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
    elif source.options.angpix:
        remedy += f", which seems to be {source.options.angpix * scale:.5g} Å"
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
        pairing.moved * (vectors == ["shift"]),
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
        source.options.used.add(OUTPUT_SIZE)
        return Units(source), Units(template)
    # Where one table lacks the width of the boxes, the other gives it.
    if lacks_width(source) or (theirs == BOX_UNIT and not template.sources.has("box")):
        return Units(source, {"shift": BOX_UNIT}), Units(template, {"shift": BOX_UNIT})
    both = {
        own,
        theirs,
        *(template.sources.unit(x) for x in vectors if template.sources.has_vector(x)),
    }
    if not source.sources.knows_angstrom(vector) and not both & {"angstrom", BOX_UNIT}:
        return Units(source, dict.fromkeys(vectors, own)), Units(
            template, dict.fromkeys(vectors, theirs)
        )
    hint = f" If it is the template's, 'emrot info {template.name}' shows it."
    own_hint = f" If it is not that of {source.name}, give it with `--out-angpix` instead."
    return (
        Units(
            source, remedy=hint * (template.sources.has("pixel_size") and not template.has_volumes)
        ),
        Units(template, remedy=own_hint * template.has_volumes),
    )
