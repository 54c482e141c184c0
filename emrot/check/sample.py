"""Draw a random sample of a table's rows, which is the same on every run."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emrot.check.repairs import ImagePoses
from emrot.check.stacks import Stack, Stacks
from emrot.errors import DataError, counted
from emrot.particles import Particles, ParticleTable, Rotations, Units, decode
from emrot.particles.uids import random_bits
from emrot.streaming import Floats, Ints, Rows, columns

CTF_FIELDS = (
    *("defocus_u", "defocus_v", "defocus_angle", "phase_shift"),
    *("voltage", "cs", "amplitude_contrast"),
)
POSE_FIELDS = ("rotation", "shift", "pixel_size")
_Arrays = dict[str, NDArray[Any]]
_Ranges = dict[str, tuple[int, int]]


@dataclass(frozen=True)
class Sample:
    """Rows of a table that name different images, in random order."""

    poses: ImagePoses
    fields: _Arrays  # the CTF, the box and the alignment's pixel size, where the table has them
    extra_turns: Floats  # (n, 3, 3) S, which some tables keep apart from their angles
    stacks: list[Stack]
    indices: Ints  # from 1
    ranges: dict[Stack, tuple[int, int]]  # the lowest and highest index, over the whole table
    rows_in_table: int
    has_more: bool  # a larger sample would hold more images

    def __len__(self) -> int:
        return len(self.indices)

    def check_indices(self, steps: Iterable[int]) -> None:
        """Refuse numbers of images that their stack lacks, whichever of the `steps` is added."""
        for stack, extremes in self.ranges.items():
            for index in extremes:
                if not any(stack.place(index + step) for step in steps):
                    where = "past the end" if index > 0 else "before the start"
                    raise DataError(
                        f"The table names image {index:,} (counted from 1), which is {where} of "
                        f"{stack.name}: that has {counted(stack.count, 'image')}. It is not the "
                        "table's stack, or the images were numbered anew."
                    )


def refuse_other_particles(table: ParticleTable) -> None:
    """Refuse what is not single particles with whole poses."""
    if table.has_volumes:
        raise _subtomograms(table)
    rows = next(filter(len, table.chunks()), None)
    if rows is None:
        raise DataError(f"{table.name} has no particles.")
    if table.sources.has("dimensions") and (Units(table).read(rows, "dimensions") == 3).any():
        raise _subtomograms(table)
    if table.not_poses or not all(table.known_angles.labels):
        raise DataError(
            f"{table.name} has no whole poses, but {table.not_poses or 'only some of their angles'}"
            ". Check the table of a 3D refinement."
        )


def _subtomograms(table: ParticleTable) -> DataError:
    return DataError(
        f"{table.name} holds subtomograms, which are not supported: the check compares the images "
        "of single particles with a map's projections."
    )


def with_sizes_of_stack(table: ParticleTable, stacks: Stacks) -> ParticleTable:
    """Let the first stack's header give the pixel size and the box, where the table needs them."""
    sources, given = table.sources, dict[str, float]()
    if sources.states("pixel_size") and not sources.lacks_box_width:
        return table
    names = image_names(table, next(filter(len, table.chunks())))[0]
    file = stacks.open(names[0].as_py()).files[0]
    if not sources.states("pixel_size"):
        if not (size := file.pixel_sizes[2]):
            raise Units(table, remedy=f" The header of {file.path} has none.").no_pixel_size()
        given["pixel_size"] = size
        table.notices.add(
            f"{table.name} states no pixel size, so the {size:g} Å in the header of {file.path} "
            "is taken. If that is not right, give `--angpix`."
        )
    if sources.lacks_box_width and not sources.states("box"):
        given["box"] = file.shape[2]
    return table.with_given(given)


def numbers_its_images(table: ParticleTable) -> bool:
    """Tell whether the file holds the images' numbers, or its rows merely go with them in order."""
    return any(not source.rule.implied for source in table.sources.columns_behind("index"))


def image_names(table: ParticleTable, rows: Rows) -> tuple[columns.Text, Ints]:
    """Return each row's stack, which is "" if the table names none, and its image's number."""
    known = [name for name in ("stack", "index") if table.sources.has(name)]
    found = decode(Units(table), rows, known)
    stacks = columns.repeated("", len(rows)) if found.stack is None else found.stack
    if found.index is None:
        table.notices.add(f"{table.name} does not number its images, so row n is taken as image n.")
        return stacks, rows.row_numbers + 1
    is_whole = (np.abs(found.index) < 2**53) & (found.index == np.rint(found.index))
    rows.refuse(~is_whole, "the image's number is not a whole number")
    return stacks, found.index.astype(np.int64)


def poses_of(particles: Particles) -> ImagePoses:
    """Return the poses of particles that were decoded with the `POSE_FIELDS`."""
    assert particles.pixel_size is not None
    return ImagePoses(particles.rotation, particles.shift[:, :2], particles.pixel_size)


def draw_sample(table: ParticleTable, stacks: Stacks, size: int) -> Sample:
    """Return at most `size` rows, and open their stacks."""
    wanted = [x for x in (*CTF_FIELDS, "box", "alignment_pixel_size") if table.sources.states(x)]
    kept, ranges, total = _lowest_lots(table, wanted, size)
    if not total:
        raise DataError(f"{table.name} has no particles that are sound and in use.")
    _check_kind_of_stack(table, stacks.open(kept["stack"][0]), {*ranges.values()})

    # Symmetry mates share an image, whose noise must count only once.
    firsts: dict[tuple[str, int], int] = {}
    for row, image in enumerate(zip(kept["stack"], kept["index"], strict=True)):
        firsts.setdefault(image, row)
    kept = {name: values[[*firsts.values()]] for name, values in kept.items()}
    convention = None if table.known_angles.turn_is_apart else table.known_angles.preset.convention
    return Sample(
        ImagePoses(Rotations(kept["rotation"], convention), kept["shift"], kept["pixel_size"]),
        {name: kept[name] for name in wanted},
        kept["extra_turn"],
        [stacks.open(name) for name in kept["stack"]],
        kept["index"],
        {stacks.open(name): ranges[name] for name in kept["stack"]},
        total,
        total > size,
    )


def _check_kind_of_stack(table: ParticleTable, stack: Stack, ranges: set[tuple[int, int]]) -> None:
    # Some tables show only by their files that they are of volumes, one to a file.
    if ranges == {(1, 1)} and len({*stack.files[0].shape}) == 1:
        raise _subtomograms(table)
    if not numbers_its_images(table) and stack.count > max(last for _, last in ranges):
        table.notices.add(
            f"{stack.name} has more images than {table.name} has rows. If the rows are a "
            "selection, write them `--into` the whole table with `emrot convert`, and check that."
        )


def _lowest_lots(
    table: ParticleTable, wanted: list[str], size: int
) -> tuple[_Arrays, _Ranges, int]:
    """Read the table once. Return the rows that are drawn, each stack's range, and the count."""
    needed = [*table.shift_labels, *table.sources.labels_of(["index", *CTF_FIELDS])]
    needed = [label for label in needed if label not in table.sources.labels_of(["stack"])]
    kept, ranges, total = _Arrays(), _Ranges(), 0

    def read(rows: Rows) -> tuple[_Arrays, _Ranges, int]:
        if table.sources.has("active"):
            rows = rows.select(~(Units(table).read(rows, "active") < 0))
        names, indices = image_names(table, rows)
        lots = random_bits(rows.row_numbers)  # a row's depends on nothing but its place
        lowest = np.sort(np.argsort(lots)[:size])
        part = _values(table, rows.select(lowest), wanted)
        part["stack"] = np.array(columns.take(names, lowest).to_pylist(), object)
        part |= {"index": indices[lowest], "lot": lots[lowest]}
        return part, _index_ranges(names, indices), len(rows)

    for part, extremes, count in table.map(read, needed):
        joined = {x: np.concatenate([kept.get(x, v[:0]), v]) for x, v in part.items()}
        lowest = np.argsort(joined["lot"])[:size]
        kept, total = {name: values[lowest] for name, values in joined.items()}, total + count
        for name, (low, high) in extremes.items():
            before = ranges.get(name, (low, high))
            ranges[name] = min(low, before[0]), max(high, before[1])
    return kept, ranges, total


def _values(table: ParticleTable, rows: Rows, wanted: list[str]) -> _Arrays:
    units = Units(table)
    poses = poses_of(decode(units, rows, POSE_FIELDS))
    values = {name: units.read(rows, name) for name in wanted}
    for name in {*values} & {*CTF_FIELDS}:
        is_bad = ~(np.abs(values[name]) < 1e9)
        if name == "voltage":
            is_bad |= values[name] <= 0
        if is_bad.any():
            row = int(is_bad.argmax())
            raise rows.error(row, f"the {name.replace('_', ' ')} is {values[name][row]:g}")
    return values | {
        "rotation": poses.rotations.values,
        "shift": poses.shifts,
        "pixel_size": poses.pixel_sizes,
        "extra_turn": np.broadcast_to(table.extra_rotation(rows), (len(rows), 3, 3)),
    }


def _index_ranges(names: columns.Text, indices: Ints) -> _Ranges:
    stacks, codes = columns.distinct(names)
    low, high = (np.full(len(stacks), limit) for limit in (2**62, -(2**62)))
    np.minimum.at(low, codes, indices)
    np.maximum.at(high, codes, indices)
    extremes = zip(low.tolist(), high.tolist(), strict=True)
    return dict(zip(stacks, extremes, strict=True))
