"""A limit on the files that a job unpacks and writes. The demo sets one; the commands have none."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, BinaryIO, cast

from emrot.errors import EmrotError

_limit: ContextVar[int | None] = ContextVar("size_limit", default=None)


class TooLarge(EmrotError):
    """A file has outgrown the limit that `size_limit` set."""


@contextmanager
def size_limit(size: int) -> Iterator[None]:
    """Within the block, let no file that is unpacked or written grow past `size` bytes."""
    token = _limit.set(size)
    try:
        yield
    finally:
        _limit.reset(token)


def is_limited() -> bool:
    """Tell whether a limit is set, as it is for a file that was uploaded to the demo."""
    return _limit.get() is not None


def limited(stream: BinaryIO, name: str) -> BinaryIO:
    """Return a stream for writing that keeps to the limit, if one is set."""
    size = _limit.get()
    return stream if size is None else cast(BinaryIO, _LimitedWriter(stream, name, size))


class _LimitedWriter(io.BufferedIOBase):
    def __init__(self, stream: BinaryIO, name: str, size: int) -> None:
        self._stream, self._name, self._size = stream, name, size
        self._written = 0

    def write(self, data: Any) -> int:
        self._written += memoryview(data).nbytes
        if self._written > self._size:
            raise TooLarge(f"{self._name} comes to more than {self._size >> 20} MB.")
        return self._stream.write(data)
