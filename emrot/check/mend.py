"""Make a repair to the whole table, in its own columns."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from emrot.check.repairs import ImagePoses, Repair
from emrot.check.sample import image_names, numbers_its_images, poses_of
from emrot.check.stacks import Stacks
from emrot.errors import DataError, counted, listing
from emrot.operations.destination import Destination
from emrot.operations.edit import destination_for_edit, keep_in_step
from emrot.particles import ParticleTable, Units
from emrot.particles.coding.decode import decode
from emrot.particles.coding.mirror_images import MirroredImages
from emrot.particles.coding.write_back import PoseWriter
from emrot.particles.priors import angle_priors, shift_priors
from emrot.streaming import PathLike, Rows, columns
from emrot.streaming import compute as pc
from emrot.streaming.columns import Columns, Floats, Text


def write_repaired(
    table: ParticleTable, repair: Repair, stacks: Stacks, path: PathLike, overwrite: bool
) -> None:
    destination = destination_for_edit(table, path, overwrite)
    mending = _Mending(table, repair, stacks, destination)
    edits = {**mending.other_edits, **keep_in_step(table, 1), table.block: mending.edit}
    if lost := destination.save([table], edits):
        table.notices.add(f"{path} has no place for {listing(lost)}.")


class _Mending:
    """The edit to the particles, and those to other blocks such as the optics."""

    def __init__(
        self, table: ParticleTable, repair: Repair, stacks: Stacks, destination: Destination
    ) -> None:
        self._table, self._repair, self._stacks = table, repair, stacks
        self._units, self._precision = Units(table), destination.precision
        self._rereads = any(fix.reread for fix in repair.fixes)
        self._image, self._map = np.diag(repair.signs("image")), np.diag(repair.signs("map"))
        self._turns = self._rereads or bool((self._image < 0).any())
        moves = any(any((*fix.image_slip, *fix.map_slip)) for fix in repair.fixes)
        self._writer = PoseWriter(self._units, self._precision, moves)
        self.edit = self._writer.edit(self._work)
        self._mirror = MirroredImages(table, axis) if (axis := repair.mirrors_ctf) else None
        self.other_edits = self._mirror.other_edits if self._mirror else {}
        if repair.step:
            _check_numbered(table, repair.step)
        if self._mirror and destination.keeps_bytes and "defocus_angle" in table.layout.ctf_file:
            table.notices.add(
                f"The defocus angles must change sign too, but {destination.path} holds no CTF. "
                "Repair the table that it was made from, and export both files again."
            )
        if self._rereads and (
            priors := [*filter(None, map(table.labels.find, table.layout.priors))]
        ):
            table.notices.add(
                f"The priors {listing(priors)} are not changed, since the images cannot tell "
                "whether they share the mistake. If they do, remove them."
            )

    def _work(self, chunk: Rows) -> tuple[Rows, Columns]:
        table, writer, repair = self._table, self._writer, self._repair
        rows, values = table.reject_bad_rows(chunk, writer.needed_labels), Columns()
        if repair.step:
            rows = self._with_images(rows)
            values |= _renumbered(table, rows, repair.step)
        poses = poses_of(table, rows)
        if self._turns:
            values |= writer.rotation_columns(rows, repair.rotations(poses))
        if self._turns and not self._rereads:
            values |= angle_priors(table, rows, self._map, self._precision, self._image)
        if (change := self._shift_change(poses)).any():
            values |= writer.shift_columns(rows, change)
        if table.sources.has_vector("shift_prior"):
            priors = np.nan_to_num(decode(self._units, rows, ["shift_prior"]).field("shift_prior"))
            if (change := self._shift_change(replace(poses, shifts=priors[:, :2]))).any():
                values |= shift_priors(self._units, rows, change, np.zeros((3, 3)), self._precision)
        if self._mirror:
            values |= self._mirror.particle_columns(rows)
        return rows, values

    def _shift_change(self, poses: ImagePoses) -> Floats:
        return np.pad(self._repair.shifts(poses) - poses.shifts, [(0, 0), (0, 1)])

    def _with_images(self, rows: Rows) -> Rows:
        """Refuse, or drop, the rows whose new number would lie outside their stack."""
        names, indices = image_names(self._table, rows)
        (distinct, codes), indices = columns.distinct(names), indices + self._repair.step
        stacks = [self._stacks.open(name) for name in distinct]
        outside = (indices < 1) | (indices > np.array([x.count for x in stacks], int)[codes])
        for row in () if self._table.options.drop_bad_rows else np.flatnonzero(outside)[:1]:
            stack = stacks[codes[row]]
            raise rows.error(
                row,
                f"the repair would name image {indices[row]:,} (counted from 1) of {stack.name}, "
                f"which has {counted(stack.count, 'image')}. Nothing was written. Make the stack "
                "again, or leave out such rows with `--drop-bad-rows`",
            )
        self._table.notices.add(
            "The repaired table leaves out {rows} whose image would lie outside its stack.",
            int(outside.sum()),
        )
        return rows.select(~outside)


def _check_numbered(table: ParticleTable, step: int) -> None:
    if not numbers_its_images(table):
        raise DataError(
            f"{table.name} holds no numbers of images, so it cannot be repaired, and nothing was "
            f"written. Row n belongs to image n {'+' if step > 0 else '-'} 1: make the stack again "
            "from the table that the poses came from."
        )


def _renumbered(table: ParticleTable, rows: Rows, step: int) -> Columns:
    source = table.sources.columns_behind("index")[0]
    if not table.sources.states("index"):
        return {source.label: _renamed(rows.text(source.label), step)}
    labels = filter(None, map(table.labels.find, [source.label, *source.rule.also]))
    return {label: np.rint(rows.numbers(label)).astype(np.int64) + step for label in labels}


def _renamed(images: Text, step: int) -> Text:
    """Add to the number in ``000007@stack.mrcs``, and keep its zeros and all that follows it."""
    old = pc.replace_substring_regex(images, "(?s)@.*", "")
    new = columns.format_decimals(columns.as_numbers(old) + step, 0)
    missing = (columns.lengths(old) - columns.lengths(new)).clip(0) * columns.matches(old, "^0.")
    zeros = pc.binary_repeat(columns.constant("0"), pa.array(missing))
    return columns.join_cells(zeros, new, pc.replace_substring_regex(images, "^[^@]*", ""))
