"""cryoDRGN's pickles: pose.pkl has matrices and perhaps shifts, and ctf.pkl has nine columns."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from emrot.errors import DataError, UsageError, counted, listing
from emrot.formats.pickles import ArrayToWrite, is_pickle, read_pickle, write_pickle
from emrot.streaming import Document, Edit, Format, Rows, Source, Table, TableToWrite, chunks
from emrot.streaming.chunks import ArrayRows
from emrot.streaming.columns import Columns, Floats, Ints, as_numbers

_IMAGE = "cryodrgnImage"  # in no file: row i is image i of the stack
_MATRIX = tuple(f"cryodrgnR{row}{column}" for row in "123" for column in "123")
_SHIFT = ("cryodrgnShiftX", "cryodrgnShiftY")
_CTF = (
    *("cryodrgnBox", "cryodrgnPixelSize", "cryodrgnDefocusU", "cryodrgnDefocusV"),
    *("cryodrgnDefocusAngle", "cryodrgnVoltage", "cryodrgnCs", "cryodrgnAmplitudeContrast"),
    "cryodrgnPhaseShift",
)
_SHAPES = {_MATRIX: (3, 3), _SHIFT: (2,), _CTF: (9,)}
_Arrays = dict[tuple[str, ...], NDArray[Any]]  # by the labels of their columns


class _Particles(Table):
    """The arrays of a file, and perhaps those of its CTF file, whose name is `ctf_name`."""

    def __init__(self, source: Source, arrays: _Arrays, ctf_name: str = "") -> None:
        self._source, self._arrays, self._ctf_name = source, arrays, ctf_name
        self.count = len(next(iter(arrays.values())))
        self.labels = (_IMAGE, *(label for labels in arrays for label in labels))

    def belongs_to(self, rows: Ints, total: int) -> None:
        # A run on a selection saves those poses alone, while its CTF file keeps every row.
        if self._ctf_name and len(rows) == self.count != len(self._arrays[_CTF]) == total:
            self._arrays[_CTF] = self._arrays[_CTF][rows]

    def chunks(self, growth: int = 1) -> Iterator[Rows]:
        if self._ctf_name and len(self._arrays[_CTF]) != self.count:
            raise DataError(
                f"{self._source.name} has {counted(self.count, 'row')}, but {self._ctf_name} has "
                f"{len(self._arrays[_CTF]):,}. If the poses are those of a selection, write them "
                "`--into` the whole table, and give its ind.pkl with `--rows`."
            )
        for start, stop in chunks.row_ranges(self.count, growth):
            self._source.report_progress(self._source.size * start // self.count)
            count = stop - start
            cells = {_IMAGE: start + np.arange(count)}
            for labels, array in self._arrays.items():
                part = array[start:stop].reshape(count, -1)
                cells |= zip(labels, np.ascontiguousarray(part.T), strict=True)
            if (phases := cells.get(_CTF[-1])) is not None:  # cryoDRGN leaves NaN for none
                cells[_CTF[-1]] = np.where(np.isnan(phases), 0, phases)
            yield ArrayRows(self._source.name, start, count, cells.__getitem__)


def _arrays(source: Source) -> _Arrays:
    found = read_pickle(source)
    parts = found if isinstance(found, tuple) else (found,)
    if all(isinstance(part, np.ndarray) and part.dtype.kind == "f" for part in parts):
        shapes = [part.shape[1:] for part in parts]
        if shapes in ([(3, 3)], [(3, 3), (2,)]):
            if len(parts[0]) != len(parts[-1]):
                counts = f"{len(parts[0]):,} rotations, but {len(parts[-1]):,} shifts"
                raise DataError(f"{source.name} has {counts}.")
            return dict(zip((_MATRIX, _SHIFT), parts, strict=False))
        if shapes == [(9,)] and _has_boxes(parts[0]):
            return {_CTF: parts[0]}
    raise DataError(f"{source.name} holds neither poses nor a CTF. {_what_it_seems(found)}")


def _has_boxes(ctf: NDArray[Any]) -> bool:
    """Tell a CTF from nine latent coordinates, by its first column of whole numbers."""
    with np.errstate(invalid="ignore"):
        return bool(((ctf[:, 0] >= 1) & (ctf[:, 0] == np.rint(ctf[:, 0]))).all())


def _what_it_seems(found: Any) -> str:
    is_array = isinstance(found, np.ndarray)
    if (is_array and found.ndim == 1 and found.dtype.kind in "iu") or (
        isinstance(found, list) and all(isinstance(item, int) for item in found)
    ):
        return "It seems to be a selection of rows, such as ind.pkl: give it with `--rows`."
    if is_array and found.ndim == 2:
        shifts = ", or shifts without their rotations" if found.shape[1] == 2 else ""
        return (
            f"Its {found.shape[0]:,}×{found.shape[1]:,} numbers seem to be latent coordinates, "
            f"such as z.pkl{shifts}."
        )
    return "Poses are a tuple of an N×3×3 and an N×2 array, and a CTF is an N×9 array."


def _open(source: Source, others: Sequence[Source] = ()) -> Document:
    own, ctf = _arrays(source), _Arrays()
    for other in others:
        if _CTF in own or ctf or not is_pickle(other) or _CTF not in (ctf := _arrays(other)):
            raise UsageError(
                f"{other.name} cannot be joined to {source.name}. The input is the pose.pkl, and "
                "`--passthrough` is its one ctf.pkl. For the original table, give `--into`."
            )
    table = _Particles(source, own | ctf, others[0].name if others else "")

    def rewrite(stream: BinaryIO, edits: Mapping[Table, Edit]) -> None:
        edit = edits[table]
        if edit.renamed or edit.removed or {*edit.added} - {*_SHIFT}:
            raise UsageError(f"{source.name} has no room for other columns. Write .csv or .star.")
        kind = "f4" if _MATRIX in own and own[_MATRIX].itemsize == 4 else "f8"
        if _write_arrays(stream, edit.applied_to(table, source.notices), kind) != table.count:
            source.notices.add(
                f"The output has other rows than {source.name}, so it no longer fits that file's "
                "images and CTF file. Do this to the original table, and export that."
            )

    return Document(source.name, PKL, [table], source.notices, rewrite)


def _write(stream: BinaryIO, table: TableToWrite) -> None:
    """Write the poses, and the CTF to its own stream. A table with no poses is a CTF file."""
    has_poses = _MATRIX[0] in table.labels
    written = {_IMAGE, *_MATRIX, *_SHIFT, *(_CTF if table.ctf_stream or not has_poses else ())}
    if lost := [label for label in table.labels if label not in written]:
        table.notices.add(f"{table.path} has no place for {listing(lost)}.")
    _write_arrays(stream, table, "f8")


def _write_arrays(stream: BinaryIO, table: TableToWrite, kind: str) -> int:
    """Write the arrays with numbers of the NumPy type `kind`, and return the number of rows."""
    poses = [labels for labels in (_MATRIX, _SHIFT) if {*labels} & {*table.labels}]
    ctf_stream = table.ctf_stream if poses else stream
    groups = [*poses, *([_CTF] if ctf_stream else [])]
    needed = [*(_MATRIX if poses == [_SHIFT] else ()), *(x for labels in groups for x in labels)]
    if lacking := [label for label in needed if label not in table.labels]:
        raise DataError(f"{table.path} needs the columns {listing(lacking)}.")
    sizes: set[tuple[float, ...]] = set()

    def encode(chunk: Columns) -> list[Floats]:
        return [np.transpose([as_numbers(chunk[label]) for label in labels]) for labels in groups]

    # Each array is whole in the file, while the rows come in chunks of all their columns.
    with ExitStack() as cleanup, np.errstate(over="ignore"):
        spools, count = [cleanup.enter_context(tempfile.TemporaryFile()) for _ in groups], 0
        kinds = ["f4" if labels is _CTF else kind for labels in groups]
        for parts in table.map_chunks(encode):
            for spool, part, dtype in zip(spools, parts, kinds, strict=True):
                spool.write(part.astype(f"<{dtype}").tobytes())
            count += len(parts[0])
            if ctf_stream and len(parts[0]):
                sizes |= {tuple(end(parts[-1][:, :2], axis=0).round(5)) for end in (np.min, np.max)}
        shapes = [(count, *_SHAPES[labels]) for labels in groups]
        arrays = list(map(ArrayToWrite, shapes, kinds, spools))
        if poses:
            write_pickle(stream, *arrays[: len(poses)], as_tuple=len(poses) > 1)
        if ctf_stream:
            write_pickle(ctf_stream, arrays[-1], as_tuple=False)
            ctf_stream.flush()  # a full disk must show before either file is in place
    if len(sizes) > 1:
        table.notices.add(
            "The particles differ in their box or pixel size, but cryoDRGN uses the first row's "
            "for all. Extract them at one size."
        )
    return count


PKL = Format(
    "pkl", "cryoDRGN pickle", (".pkl",), is_pickle, _open, _write, binary=True, open_with=_open
)
