"""An input file as bytes that can be read in any order, whatever wraps or encodes them."""

import codecs
import gzip
import io
import re
import sys
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cached_property, partial
from pathlib import Path
from typing import BinaryIO

from emrot.errors import DataError, Notices, UsageError
from emrot.streaming.output import PathLike, watched
from emrot.streaming.size_limit import limited

LONGEST_LINE = 4 << 20
MOST_COLUMNS = 10_000
LARGEST_PICKLE = 2**32 - 1  # bytes of an array, in protocol 3; and so of a file
HEAD = 256 << 10  # formats are recognised from this much
_BLOCK = 1 << 20
_LONG_LINE = f"the line is longer than {LONGEST_LINE >> 20} MB"
_SWAP_LINE_ENDS = bytes.maketrans(b"\r\n", b"\n\r")
# Windows-1252, with its five gaps filled as Windows itself fills them.
_WINDOWS = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))

# Called with the fraction of the file that has been read.
progress: ContextVar[Callable[[float], None] | None] = ContextVar("progress", default=None)


class Source:
    """An input file that can be read at any offset, from any thread.

    A pipe, gzip and UTF-16 do not allow that, so they are first copied to a temporary file.
    `head` holds the first bytes, from which the format is recognised.
    """

    def __init__(
        self,
        name: str,
        stream: BinaryIO,
        cleanup: ExitStack,
        check_unchanged: Callable[[], None] | None = None,
    ) -> None:
        self.name = name
        self.notices = Notices()
        self.encoding = "utf-8"  # of the original; the stream is never wider than one byte
        self.cr_only = False
        self._cleanup = cleanup
        self._check_unchanged = check_unchanged
        self._lock = threading.Lock()
        self._progress = progress.get()
        self._use(stream)
        if self.head.startswith(b"\x1f\x8b"):
            self._use_copy(self._gunzipped())

    @property
    def suffix(self) -> str:
        """The file's extension in lower case, looking past ``.gz``."""
        return suffix_of(self.name)

    @property
    def start(self) -> int:
        """Where the text begins, after any byte-order mark."""
        return 3 if self.head.startswith(codecs.BOM_UTF8) else 0

    @cached_property
    def lines(self) -> list[bytes]:
        """The first whole lines of a text file, with their line ends."""
        lines = [line + b"\n" for line in self.head[self.start :].split(b"\n")]
        return lines if self.size <= HEAD or len(lines) == 1 else lines[:-1]

    def prepare_text(self) -> None:
        """Bring UTF-16, UTF-32 and CR line ends to a form that the scanners read."""
        if encoding := _wide_encoding(self.head):
            self.encoding = encoding
            self._use_copy(self._as_utf8(self._stream, encoding))
        # A stray control character may stand in a name, but no text has many, or a zero.
        if 0 in self.head or 10 * sum(map(self.head.count, range(1, 8))) > len(self.head):
            raise DataError(f"{self.name}: this is a binary file of no format that emrot reads.")
        if self.head.count(b"\r") > 2 * self.head.count(b"\n") and b"\r\n" not in self.head:
            self.cr_only = True
            self._use_copy(block.translate(_SWAP_LINE_ENDS) for block in _blocks(self._stream))

    def restore(self, data: bytes | memoryview) -> bytes | memoryview:
        """Return text in the file's own encoding and line ends, undoing `prepare_text`."""
        if self.cr_only:
            data = bytes(data).translate(_SWAP_LINE_ENDS)
        return data if self.encoding == "utf-8" else str(data, "utf-8").encode(self.encoding)

    def to_utf8(self, data: bytes) -> bytes:
        """Return whole lines as UTF-8. Other bytes are taken as Windows-1252, with a notice."""
        try:
            if not data.isascii():
                data.decode()
        except UnicodeDecodeError:
            self.notices.add(
                f"{self.name} is not UTF-8, and its text was read as Windows-1252. "
                "If accented letters look wrong, save it as UTF-8."
            )
            return decode(data).encode()
        return data

    def read(self, offset: int, size: int) -> bytes:
        """Return `size` bytes from `offset` on, or fewer at the end of the file.

        Each read checks that the file is as it was opened, so no result mixes two versions.
        """
        with self._lock:
            try:
                self._stream.seek(offset)
                data = self._stream.read(size)
                if len(data) < min(size, self.size - offset):
                    raise DataError(f"{self.name} became shorter while it was being read.")
                if self._check_unchanged:
                    self._check_unchanged()
                return data
            except OSError as error:
                raise DataError(f"{self.name}: cannot read: {error.strerror}.") from None

    def raw_chunks(self, start: int, stop: int, size: int) -> Iterator[tuple[int, bytes]]:
        """Yield the offset and bytes of runs of whole lines, each of about `size` bytes."""
        while start < stop:
            end = min(self.line_end(start + size - 1), stop) if start + size < stop else stop
            yield start, self.read(start, end - start)
            start = end

    def line_end(self, offset: int) -> int:
        """Return the offset after the line that holds `offset`."""
        for size in (4096, LONGEST_LINE):
            data = self.read(offset, size)
            if b"\n" in data:
                return offset + data.index(b"\n") + 1
            if len(data) < size:
                return offset + len(data)
        raise self.error(offset, _LONG_LINE)

    def line_number(self, offset: int) -> int:
        """Return the number of the line at `offset`. It is counted afresh, for a message."""
        blocks = (self.read(at, min(_BLOCK, offset - at)) for at in range(0, offset, _BLOCK))
        return 1 + sum(block.count(b"\n") for block in blocks)

    def error(self, offset: int, cause: str) -> DataError:
        """Return an error that names the file and the line that holds `offset`."""
        return DataError(f"{self.name}, line {self.line_number(offset)}: {cause}.")

    def report_progress(self, offset: int) -> None:
        """Tell the progress bar, if there is one, that reading has reached `offset`."""
        if self._progress:
            self._progress(offset / self.size)

    def _use(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.size = stream.seek(0, 2)
        self.head = self.read(0, HEAD)
        stream.seek(0)

    def _use_copy(self, blocks: Iterable[bytes]) -> None:
        self._use(_temporary_copy(self.name, blocks, self._cleanup))

    def _gunzipped(self) -> Iterator[bytes]:
        try:
            with gzip.GzipFile(fileobj=self._stream) as unpacked:
                yield from iter(partial(unpacked.read, _BLOCK), b"")
        except (OSError, EOFError, zlib.error) as error:
            raise DataError(f"{self.name}: the gzip data is cut or damaged ({error}).") from None

    def _as_utf8(self, stream: BinaryIO, encoding: str) -> Iterator[bytes]:
        try:
            yield from (text.encode() for text in codecs.iterdecode(_blocks(stream), encoding))
        except UnicodeDecodeError:
            raise DataError(f"{self.name}: this is a binary file, or broken {encoding}.") from None


@contextmanager
def open_source(path: PathLike) -> Iterator[Source]:
    """Open a file, or standard input for ``-``."""
    is_stdin = str(path) == "-"
    name = "standard input" if is_stdin else str(path)
    with ExitStack() as cleanup:
        try:
            stream = sys.stdin.buffer if is_stdin else cleanup.enter_context(Path(path).open("rb"))
        except OSError as error:
            raise UsageError(f"{name}: cannot read: {error.strerror}.") from None
        if is_stdin or not Path(path).is_file():
            source = Source(name, _temporary_copy(name, _blocks(stream), cleanup), cleanup)
        else:
            source = Source(name, stream, cleanup, cleanup.enter_context(watched(name, stream)))
        if not source.size:
            raise DataError(f"{name}: the file is empty.")
        yield source


def bytes_source(name: str, data: bytes) -> Source:
    """Return bytes in memory as a source, which messages call `name`."""
    return Source(name, io.BytesIO(data), ExitStack())


def suffix_of(path: PathLike) -> str:
    """Return a file's extension in lower case, looking past ``.gz``."""
    return Path(str(path).lower().removesuffix(".gz")).suffix


def begins_as_pickle(name: str, head: bytes) -> bool:
    """Tell whether a file is a pickle, by its mark or else by its name.

    Protocols 0 and 1 have no mark, and nor have the archives that PyTorch saves.
    """
    unmarked = suffix_of(name) == ".pkl" and head.startswith((b"(", b"c", b"]", b"}", b"PK"))
    return unmarked or bool(re.match(rb"\x80[\2-\5]", head))


def decode(data: bytes) -> str:
    """Decode each line as UTF-8, or failing that as Windows-1252."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        lines = data.splitlines(keepends=True)
        if len(lines) > 1:
            return "".join(map(decode, lines))
        return codecs.charmap_decode(data, "strict", _WINDOWS)[0]


def _blocks(stream: BinaryIO) -> Iterator[bytes]:
    return iter(partial(stream.read, _BLOCK), b"")


def _temporary_copy(name: str, blocks: Iterable[bytes], cleanup: ExitStack) -> BinaryIO:
    try:
        spool = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        limited(spool, f"{name}, unpacked,").writelines(_checked(name, blocks))
        spool.flush()
    except OSError as error:
        raise DataError(
            f"{name}: cannot make a working copy in {tempfile.gettempdir()}: {error.strerror}. "
            "Set TMPDIR to a folder with room."
        ) from None
    return spool


def _checked(name: str, blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Pass blocks on, but stop at what no table has, before it fills the disk."""
    is_text = is_pickle = False
    line, length = 1, 0  # of the line that is under way
    repeats = 0
    for number, block in enumerate(blocks):
        if number == 0:
            is_text = bool(_wide_encoding(block)) or not _is_binary(block)
            is_pickle = begins_as_pickle(name, block)
        if is_pickle:  # it has no lines, and a whole array of it may be zeros
            if number * _BLOCK > LARGEST_PICKLE:
                raise DataError(f"{name}: a pickle is at most 4 GB.")
            yield block
            continue
        if is_text:
            ends = [at for at in (block.find(b"\n"), block.find(b"\r")) if at >= 0]
            length += min(ends, default=len(block))
            if length > LONGEST_LINE:
                raise DataError(f"{name}, line {line}: {_LONG_LINE}.")
            if ends:
                line += block.count(b"\n")
                length = len(block) - 1 - max(block.rfind(b"\n"), block.rfind(b"\r"))
        repeats = repeats + 1 if block == block[:1] * _BLOCK else 0
        if repeats * _BLOCK > LONGEST_LINE:
            raise DataError(f"{name}: one byte repeats for megabytes, so this is not a table.")
        yield block


def _is_binary(head: bytes) -> bool:
    """Tell whether a file is gzip, or of a binary format, whose header has zeros."""
    return head.startswith(b"\x1f\x8b") or 0 in head[:256]


def _wide_encoding(head: bytes) -> str:
    """Return the kind of UTF-16 or UTF-32 that a file is in, or an empty string."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if head.startswith("\ufeff".encode(encoding)):
            return encoding
    # With no mark, mostly-ASCII UTF-16 has a zero in every other byte.
    even, odd = head[:400:2], head[1:400:2]
    for encoding, zeros, letters in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if zeros.count(0) > 0.8 * len(zeros) > 0 and letters.count(0) == 0:
            return encoding
    return ""
