"""IMOD's binary model: the points of its contours, or the centres and angles of its slicer.

The chunks are walked here, since imodmodel believes every size that a file claims, and does not
stop at the end of one that is cut short.
"""

import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np

from emrot.errors import DataError, UsageError, counted
from emrot.formats.json_points import require_positions
from emrot.streaming import Document, Edit, Format, Rows, Source, Table, TableToWrite
from emrot.streaming.chunks import ArrayRows, row_ranges
from emrot.streaming.columns import Columns, Floats, Stored, as_numbers

_POINT = ("imodPointX", "imodPointY", "imodPointZ")
_ANGLES = ("imodAngleX", "imodAngleY", "imodAngleZ")
_PIXEL_SIZE = "imodPixelSize"

_MAGIC = b"IMODV1.2"
_HEADER = struct.Struct(">8s128s4iI4i6f5if2i3f")
_OBJECT = struct.Struct(">64s64xiI2i3fi8B2i")
_SLICER = np.dtype(
    [("id", "S4"), ("size", ">i4"), ("time", ">i4"), ("pose", ">f4", 6), ("label", "S32")]
)
_LEAST_SIZES = {b"SLAN": 28, b"MINX": 72}
_Z_FROM_HALF, _HAS_ORIGIN, _FLIPPED = 1 << 10, 1 << 14, 1 << 16  # flags of a model
_OPEN, _SCATTERED = 1 << 3, 1 << 9  # flags of an object
_PICOMETRES, _ANGSTROMS, _NANOMETRES = -12, -10, -9  # powers of ten of the metre; 0 is no unit
_SAME_POINT = 2.0  # voxels between a point and the slicer's centre that was set on it


class _Chunk(NamedTuple):
    id: bytes
    start: int  # of its content
    size: int


@dataclass
class Model:
    """What a model says of particles, in voxels of the whole tomogram."""

    points: Floats
    objects: Stored  # each point's, from 1
    slicers: Floats  # three angles and a centre each
    pixel_size: float | None = None


def _chunks(source: Source) -> Iterator[_Chunk]:
    """Yield the chunks, each only once it is known to lie within the file."""
    offset = _HEADER.size
    while (head := source.read(offset, 12))[:4] != b"IEOF":
        name, first, second = struct.unpack(">4s2i", head.ljust(12, b"\0"))
        place = f"{source.name}, byte {offset:,}"
        if len(head) < 12:
            raise DataError(f"{place}: the model is cut short, before its IEOF chunk.")
        if not name.isalnum():
            raise DataError(f"{place}: the model is damaged, for {name!r} names no chunk.")
        # These three do not state their size in bytes.
        sizes = {
            b"OBJT": _OBJECT.size,
            b"CONT": 16 + 12 * first if first >= 0 else -1,
            b"MESH": 16 + 12 * first + 4 * second if min(first, second) >= 0 else -1,
        }
        start, size = (offset + 4, sizes[name]) if name in sizes else (offset + 8, first)
        if not _LEAST_SIZES.get(name, 0) <= size <= source.size - start:
            raise DataError(
                f"{place}: the model is damaged or cut short. Its {name.decode()} chunk claims "
                f"{size:,} bytes, and {source.size - start:,} are left."
            )
        yield _Chunk(name, start, size)
        offset = start + size


def _floats(source: Source, start: int, count: int) -> Floats:
    return as_numbers(np.frombuffer(source.read(start, 4 * count), ">f4"))


def read_model(source: Source) -> Model:
    """Read the points in the order of objects and contours, and undo a flip or a sub-volume."""
    if not source.head.startswith(_MAGIC) or source.size < _HEADER.size:
        raise DataError(f"{source.name} is not an IMOD model, or is cut short within its header.")
    header = _HEADER.unpack_from(source.head)
    object_count, flags = header[5:7]
    size, unit = header[22:24]  # of a pixel
    model, image = _read_chunks(source, object_count)
    if flags & _FLIPPED:
        _unflip(model, source)
    if image is not None:
        _place_in_image(model, image, bool(flags & _HAS_ORIGIN), source)
    elif _PICOMETRES <= unit < 0 and 0 < size < np.inf:
        model.pixel_size = float(f"{size * 10 ** (unit - _ANGSTROMS):.7g}")
    return model


def _read_chunks(source: Source, object_count: int) -> tuple[Model, Floats | None]:
    """Return the model as it is stored, and the six vectors of its MINX chunk, if it has one."""
    points, objects, slicers = [np.zeros((0, 3))], [np.zeros(0, np.int64)], []
    image = None
    objects_found = contours_found = contour_count = 0
    for chunk in _chunks(source):
        if chunk.id == b"OBJT":
            objects_found += 1
            contour_count += _OBJECT.unpack(source.read(chunk.start, chunk.size))[1]
        elif chunk.id == b"CONT":
            contours_found += 1
            points.append(_floats(source, chunk.start + 16, chunk.size // 4 - 4).reshape(-1, 3))
            objects.append(np.full(len(points[-1]), objects_found))
        elif chunk.id == b"SLAN":
            slicers.append(_floats(source, chunk.start + 4, 6))
        elif chunk.id == b"MINX":
            image = _floats(source, chunk.start, 18).reshape(6, 3)
    if objects_found != object_count or contours_found != contour_count:
        raise DataError(
            f"{source.name}: the model is damaged. It promises {object_count:,} OBJT and "
            f"{contour_count:,} CONT chunks, but has {objects_found:,} and {contours_found:,}."
        )
    model = Model(np.vstack(points), np.concatenate(objects), np.reshape(slicers, (-1, 6)))
    return model, image


def _unflip(model: Model, source: Source) -> None:
    model.points = model.points[:, [0, 2, 1]]
    source.notices.add(f"{source.name} is marked as flipped, so its y and z are exchanged.")
    if len(model.slicers):
        model.slicers = model.slicers[:0]
        source.notices.add(
            f"The slicer angles of {source.name} are not used: their axes are not known for a "
            "flipped model. Save the model again on the tomogram as it is stored."
        )


def _place_in_image(model: Model, image: Floats, has_origin: bool, source: Source) -> None:
    """Apply the MINX chunk, which describes the image that the model was last shown on."""
    _, origin, _, scale, corner, _ = image
    if not (np.isfinite([origin, scale, corner]).all() and (scale > 0).all()):
        raise DataError(f"{source.name}: the MINX chunk has no usable pixel size and origin.")
    if has_origin and (offset := (origin - corner) / scale).any():
        model.points = model.points + offset
        model.slicers[:, 3:] += offset
        source.notices.add(
            f"{source.name} was made on part of a tomogram, so "
            f"{' '.join(f'{x:g}' for x in offset)} voxels are added to its points."
        )
    if not np.allclose(scale, scale[0], rtol=1e-3):
        raise DataError(
            f"{source.name}: the MINX chunk has voxels of {'×'.join(f'{x:g}' for x in scale)} Å, "
            "which are not cubes. Save the model again on a tomogram with equal binning."
        )
    if scale[0] != 1:  # which is what an image without a pixel size gives
        model.pixel_size = float(f"{scale[0]:.7g}")


class _Points(Table):
    def __init__(self, name: str, model: Model, values: Mapping[str, Stored]) -> None:
        self._name = name
        self._count = len(values[_POINT[0]])
        self._values = dict(values)
        if model.pixel_size:
            self._values[_PIXEL_SIZE] = np.full(self._count, model.pixel_size)
        self.labels = tuple(self._values)

    def chunks(self, growth: int = 1) -> Iterator[Rows]:
        for start, stop in row_ranges(self._count, growth):
            part = {label: x[start:stop].copy() for label, x in self._values.items()}
            yield ArrayRows(self._name, start, stop - start, part.__getitem__)


def _particles(model: Model, source: Source) -> dict[str, Stored]:
    """Return the particles' columns: the slicer's entries, or the points if there are more."""
    points, slicers = model.points, model.slicers
    counts = f"{counted(len(points), 'point')} and {counted(len(slicers), 'slicer angle')}"
    objects = {"imodObject": model.objects}
    if len(slicers) < max(len(points), 1):
        if len(slicers):
            source.notices.add(f"{source.name} has {counts}. Only the points are used.")
        return dict(zip(_POINT, points.T, strict=True)) | objects
    values = dict(zip((*_ANGLES, *_POINT), slicers.T, strict=True))
    centres = slicers[:, 3:]
    if len(points) == len(slicers) and np.allclose(points, centres, rtol=0, atol=_SAME_POINT):
        return values | objects
    if len(points):
        source.notices.add(
            f"{source.name} has {counts}, which do not pair up. Only the slicer's centres and "
            "angles are used."
        )
    return values


def _open(source: Source) -> Document:
    model = read_model(source)

    def rewrite(stream: BinaryIO, edits: Mapping[Table, Edit]) -> None:
        raise UsageError(
            f"{source.name} is an IMOD model, which emrot cannot edit without losing its other "
            "content. Convert it to .ndjson, edit that, and convert the result to a new model."
        )

    table = _Points(source.name, model, _particles(model, source))
    return Document(source.name, IMOD, [table], source.notices, rewrite)


def _write(stream: BinaryIO, table: TableToWrite) -> None:
    """Write one contour of scattered points, and a slicer entry for each if there are angles.

    The pixel size goes into the header. A MINX chunk would also state the tomogram's origin,
    which is not known.
    """
    require_positions(table, _POINT)
    labels = [label for label in (*_ANGLES, *_POINT) if label in table.labels]
    sizes: set[float] = set()

    def encode(chunk: Columns) -> Stored:
        sizes.update(as_numbers(chunk.get(_PIXEL_SIZE, np.zeros(0))).tolist())
        values = np.transpose([as_numbers(chunk[label]) for label in labels])
        if not (np.abs(values) < 2**24).all():
            raise DataError(f"{table.path}: a point is too far out for a model's single precision.")
        return values.astype(">f4")

    poses = np.vstack([np.zeros((0, len(labels))), *table.map_chunks(encode)])
    points = poses[:, -3:]
    size = sizes.pop() if len(sizes) == 1 and max(sizes) < 2**24 else 0
    stream.write(_new_header(np.ceil(points.max(axis=0, initial=0)) + 1, size))
    look = (0, 1, 0, 3, 1, 3, 1, 1, 0, 0, 0, 0)  # green spheres, 3 voxels in radius
    stream.write(b"OBJT" + _OBJECT.pack(b"particles", 1, _OPEN | _SCATTERED, 0, 1, *look, 0, 0))
    stream.write(b"CONT" + struct.pack(">i12x", len(points)) + points.astype(">f4").tobytes())
    if _ANGLES[0] in labels:
        slicers = np.zeros(len(poses), _SLICER)
        slicers["id"] = b"SLAN"
        slicers["size"] = _SLICER.itemsize - 8
        slicers["time"] = 1
        slicers["pose"] = poses
        stream.write(slicers.tobytes())
    stream.write(b"IEOF")


def _new_header(extent: Floats, pixel_size: float) -> bytes:
    display = (1, 2, 0, 255, 0, 0, 0, 1, 1, 1, 0, 0, -1, 3, 128)  # as in a new model of 3dmod's
    size = (pixel_size / 10, _NANOMETRES) if pixel_size else (1, 0)
    return _HEADER.pack(
        _MAGIC, b"emrot", *map(int, extent), 1, _Z_FROM_HALF, *display, *size, 0, 0, 0, 0
    )


def _recognise(source: Source) -> bool:
    return source.head.startswith(_MAGIC)


IMOD = Format("imod", "IMOD model", (".mod",), _recognise, _open, _write, binary=True)
