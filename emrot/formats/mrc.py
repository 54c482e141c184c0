"""MRC files: maps, and stacks of images. Only the sections that are asked for are read."""

import bz2
import gzip
import io
import os
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from mrcfile.mrcinterpreter import MrcInterpreter
from mrcfile.utils import data_dtype_from_header
from numpy.typing import NDArray

from emrot.errors import DataError, counted
from emrot.streaming.output import check_unchanged

Pixels = NDArray[np.float32]

_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}
_WIDEST = 1 << 14  # pixels; a header that says more is damaged


@dataclass(frozen=True)
class MrcFile:
    """What a header says. Each triple is in the order of the data: sections, rows, columns."""

    path: Path
    shape: tuple[int, int, int]
    axes: tuple[int, ...]  # 0 for x, 1 for y and 2 for z
    pixel_sizes: tuple[float, ...]  # Å, or 0 where the header states none
    _dtype: np.dtype[Any]
    _offset: int
    _status: os.stat_result  # when the header was read

    @classmethod
    def open(cls, path: Path) -> "MrcFile":
        """Read the header, and refuse a file that is too short for it."""
        with _read_errors(path):
            status = path.stat()
            header, dtype = _header(path)
            shape = int(header.nz), int(header.ny), int(header.nx)
            if min(shape) < 1 or max(shape[1:]) > _WIDEST or header.nsymbt < 0:
                raise ValueError("its header gives impossible sizes")
            axes = tuple(int(axis) - 1 for axis in (header.maps, header.mapr, header.mapc))
            axes = axes if sorted(axes) == [0, 1, 2] else (2, 1, 0)  # some writers leave zeros
            cell, steps = header.cella.item(), (header.mx, header.my, header.mz)
            sizes = [_pixel_size(cell[axis], int(steps[axis])) for axis in axes]
            offset = header.nbytes + int(header.nsymbt)
            file = cls(path, shape, axes, tuple(sizes), dtype, offset, status)
            with _open(path) as stream:
                if isinstance(stream, io.BufferedReader):
                    file._check_length(status.st_size)
        return file

    def __len__(self) -> int:
        return self.shape[0]

    def sections(self, numbers: Iterable[int]) -> Iterator[Pixels]:
        """Yield the sections with these numbers, from 0. Rising order is the fastest."""
        with _read_errors(self.path), _open(self.path) as stream:
            for number in numbers:
                stream.seek(self._offset + number * self._section_bytes)
                data = stream.read(self._section_bytes)
                if len(data) < self._section_bytes:
                    self._check_length(stream.tell())
                check_unchanged(self.path, self._status, os.fstat(stream.fileno()))
                pixels = np.frombuffer(data, self._dtype).astype(np.float32, copy=False)
                if not np.isfinite(pixels).all():
                    raise DataError(
                        f"{self.path} is damaged: its image or section {number + 1} has values "
                        "that are NaN or infinite."
                    )
                yield pixels.reshape(self.shape[1:])

    @property
    def width(self) -> float:
        """The length of the longest side, in Å."""
        return float(np.multiply(self.shape, self.pixel_sizes).max())

    @property
    def _section_bytes(self) -> int:
        return self.shape[1] * self.shape[2] * self._dtype.itemsize

    def _check_length(self, size: int) -> None:
        whole = max(size - self._offset, 0) // self._section_bytes
        if whole < len(self):
            raise DataError(
                f"{self.path} is cut short: its header promises {counted(len(self), 'image')} or "
                f"sections, but it holds {whole:,}. Copy or make it again."
            )


def _open(path: Path) -> Any:
    with path.open("rb") as stream:
        opener = _OPENERS.get(stream.read(3), open)
    return opener(path, "rb")


def _header(path: Path) -> tuple[Any, np.dtype[Any]]:
    with _open(path) as stream:
        data = stream.read(1024)
    # mrcfile finds the byte order. It must not see nsymbt, or it takes that much memory.
    plain = io.BytesIO(data[:92] + bytes(4) + data[96:])
    # Many programs leave out the header's marks, about which only a strict reader cares.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        fields = MrcInterpreter(plain, permissive=True, header_only=True).header.dtype
    header = np.frombuffer(data, fields).reshape(()).view(np.recarray)
    try:
        dtype = data_dtype_from_header(header)
    except ValueError:
        raise ValueError("its header names no known kind of pixel") from None
    if dtype.kind == "c":
        raise ValueError("it holds a Fourier transform")
    return header, dtype


def _pixel_size(length: float, steps: int) -> float:
    size = length / steps if steps > 0 else 0
    return float(f"{size:.6g}") if 1e-3 < size < 1e6 else 0.0  # as it was before single precision


@contextmanager
def _read_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except (EOFError, zlib.error):
        raise DataError(f"{path} is cut short or damaged. Copy or make it again.") from None
    except OSError as error:
        raise DataError(f"{path}: cannot read: {error.strerror or error}.") from None
    except ValueError as error:
        cause = "it is too short" if "enough bytes" in str(error) else str(error).rstrip(".")
        raise DataError(
            f"{path} cannot be read as an MRC file: {cause}. Maps and stacks in other formats "
            "must be converted to MRC first."
        ) from None
