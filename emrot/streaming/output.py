"""Output that appears whole or not at all."""

import errno
import gzip
import io
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, cast

from emrot.errors import DataError, EmrotError, UsageError, notify
from emrot.streaming.size_limit import limited

PathLike = str | os.PathLike[str]

TOMOGRAM = "{tomogram}"  # in an output's name, it asks for a file for each

# The files that this thread is reading, each with the check that it has not changed.
_inputs: ContextVar[tuple[tuple[BinaryIO, Callable[[], None]], ...]] = ContextVar(
    "inputs", default=()
)
# Within `all_or_none`, the outputs that are complete but not yet in place, by their real paths.
_waiting: ContextVar["dict[Path, _Staged] | None"] = ContextVar("waiting", default=None)
_STANDARD_STREAMS = {"/dev/stdout": 1, "/dev/stderr": 2}
# Errors that mean that the bytes did not reach the disk, and not that a call is unsupported.
_LOST_DATA = (errno.EIO, errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ESTALE)


@contextmanager
def watched(name: str, stream: BinaryIO) -> Iterator[Callable[[], None]]:
    """Yield the check that an input has not changed, which every output in the block must pass.

    The input is closed if an output takes its place, since Windows replaces no open file.
    """
    at_first = os.fstat(stream.fileno())

    def check() -> None:
        if not stream.closed:
            check_unchanged(name, at_first, os.fstat(stream.fileno()))

    _inputs.set((*_inputs.get(), (stream, check)))
    try:
        yield check
        check()  # a job that only looks may have passed over an error
    finally:
        _inputs.set(tuple(other for other in _inputs.get() if other[0] is not stream))


def check_unchanged(name: PathLike, before: os.stat_result, now: os.stat_result) -> None:
    """Refuse an input that has been written to, since its parts may not belong together."""
    if (now.st_size, now.st_mtime_ns) != (before.st_size, before.st_mtime_ns):
        raise DataError(
            f"{name} changed while it was being read. Try again once nothing is writing to it."
        )


def is_per_tomogram(path: PathLike) -> bool:
    return TOMOGRAM in str(path)


def check_output(path: PathLike, overwrite: bool) -> None:
    """Refuse a folder, and an existing file unless `overwrite`, before any work is done."""
    if is_per_tomogram(path):
        raise UsageError(
            f"{path}: {TOMOGRAM} works only in the output of an export. Write one file here; "
            "`emrot convert` can then split a table by its tomograms."
        )
    if _is_open_already(path):
        return
    with _write_errors(path):
        if Path(path).is_dir():
            raise UsageError(f"{path} is a folder: name the file to write.")
        if Path(path).is_file() and not overwrite:
            raise UsageError(f"{path} exists already: give `--overwrite` to replace it.")


@contextmanager
def open_output(path: PathLike, overwrite: bool) -> Iterator[BinaryIO]:
    """Yield a stream whose bytes reach `path` only if the block ends without an error.

    ``-`` is standard output, and a name that ends in ``.gz`` is compressed. A file that is
    replaced keeps its permissions, and a symbolic link is followed. An input that is replaced
    cannot be read after the block. Outputs that are opened in the block appear with this one.
    """
    check_output(path, overwrite)
    with all_or_none() if _waiting.get() is None else nullcontext(), _write_errors(path):
        is_stream = _is_open_already(path) or (Path(path).exists() and not Path(path).is_file())
        with _spooled(path) if is_stream else _staged(path, overwrite) as stream:
            if str(path).lower().endswith(".gz"):
                # No name and no time stamp, so that equal tables give equal files.
                with gzip.GzipFile("", "wb", 4, stream, mtime=0) as packed:
                    yield cast(BinaryIO, packed)
            else:
                yield limited(stream, str(path))
            for _, check_input in _inputs.get():
                check_input()


@contextmanager
def all_or_none(folders: Iterable[Path] = ()) -> Iterator[None]:
    """Hold back the files that `open_output` writes in the block, and put them in place together.

    Those of the `folders` that are missing are made. After an error they are gone again, and every
    file is as it was.
    """
    waiting: dict[Path, _Staged] = {}
    with ExitStack() as undo:
        for folder in folders:
            _make_folder(folder, undo)
        token = _waiting.set(waiting)
        try:
            yield
            _put_all_in_place(list(waiting.values()))
        finally:
            _waiting.reset(token)
            for file in waiting.values():
                file.staging.unlink(missing_ok=True)
        undo.pop_all()


@dataclass(frozen=True)
class _Staged:
    """A complete file under a temporary name, beside its place."""

    path: PathLike  # as the user gave it
    overwrite: bool
    staging: Path
    final: Path
    replaces_input: bool

    @property
    def backup(self) -> Path:
        return self.staging.with_suffix(".old")

    def put_in_place(self, keep_old: bool = False) -> None:
        has_old_permissions = True
        if self.backup.exists():  # the old file has been moved aside
            has_old_permissions = _copy_attributes(self.backup, self.staging)
        elif self.final.exists():
            has_old_permissions = _copy_attributes(self.final, self.staging)
            for stream in _readers(self.final):
                stream.close()
            if keep_old:
                self._keep_old()
        self.staging.replace(self.final)
        if not has_old_permissions:
            notify(
                f"{self.path} was replaced, but the system refused to give it its old permissions."
            )

    def take_back(self) -> None:
        """Undo as much of `put_in_place` as was done."""
        with suppress(OSError):
            if self.backup.exists():
                self.backup.replace(self.final)
                self.backup.unlink(missing_ok=True)  # a rename leaves two links to one file be
            elif not self.staging.exists():
                self.final.unlink()

    def _keep_old(self) -> None:
        try:
            os.link(self.final, self.backup)
        except OSError:  # the file system has no hard links
            self.final.replace(self.backup)


def _put_all_in_place(files: list[_Staged]) -> None:
    """Rename the files, in an order that does the least harm if a kill comes in between.

    An old file beside a new one would pass for its partner, while a missing one is noticed. So all
    old files but the first are moved aside. Inputs stay to the last, so the job can be run again.
    """
    files = sorted(files, key=lambda file: file.replaces_input)
    if len(files) == 1:  # one rename has nothing to undo
        with _write_errors(files[0].path):
            check_output(files[0].path, files[0].overwrite)
            files[0].put_in_place()
        return
    with ExitStack() as undo:
        for file in files:
            check_output(file.path, file.overwrite)  # it may have appeared in the meantime
            with _write_errors(file.path):
                file.staging.stat()  # if it is gone, taking it back would cost the old file
                undo.callback(file.take_back)
                if file is not files[0] and not file.replaces_input and file.final.exists():
                    file.final.replace(file.backup)
        for file in files:
            with _write_errors(file.path):
                file.put_in_place(keep_old=True)
        undo.pop_all()
    with ExitStack() as cleanup:  # which goes on to the end, even after Ctrl-C
        for file in files:
            cleanup.callback(file.backup.unlink, missing_ok=True)


def _make_folder(folder: Path, undo: ExitStack) -> None:
    with _write_errors(folder):
        for level in (*reversed(folder.parents), folder):
            if not level.is_dir():
                undo.callback(_remove_folder, level)
                level.mkdir()


def _remove_folder(folder: Path) -> None:
    with suppress(OSError):  # someone else has put a file in it
        folder.rmdir()


def _is_open_already(path: PathLike) -> bool:
    return str(path) == "-" or _descriptor(path) is not None


def _descriptor(path: PathLike) -> int | None:
    """Return the descriptor that a name such as /dev/stdout or /dev/fd/3 stands for."""
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/([0-9]{1,9})", str(path))
    return int(numbered[1]) if numbered else _STANDARD_STREAMS.get(str(path))


@contextmanager
def _write_errors(path: PathLike) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = error.strerror or error
        raise EmrotError(f"{path}: cannot write: {cause}. Nothing was changed.") from None


@contextmanager
def _spooled(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a stream that reaches a pipe or device after the block, since neither can be undone."""
    with tempfile.TemporaryFile() as spool:
        yield spool
        spool.seek(0)
        if str(path) == "-":
            shutil.copyfileobj(spool, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            # Opening /dev/stdout anew would empty a file that the shell appends to.
            fd = _descriptor(path)
            with Path(path).open("wb") if fd is None else os.fdopen(os.dup(fd), "wb") as device:
                shutil.copyfileobj(spool, device)


@contextmanager
def _staged(path: PathLike, overwrite: bool) -> Iterator[BinaryIO]:
    """Yield a stream to a new file beside `path`, which then waits to take its place."""
    final = Path(os.path.realpath(path))
    staging = final.with_name(f".emrot-{os.urandom(6).hex()}.tmp")
    # From its first byte, the new file is no more open to others than the old one.
    mode = final.stat().st_mode & 0o777 | 0o600 if final.exists() else 0o666
    file = _Staged(path, overwrite, staging, final, replaces_input=bool(_readers(final)))
    waiting = _waiting.get()
    assert waiting is not None
    nameless = _open_nameless(final.parent, mode)
    try:
        with nameless or _create(staging, mode) as stream:
            yield stream
            _flush(stream, to_disk=final.exists())
            if nameless and not _link(nameless, staging):
                with _create(staging, mode) as copy:
                    nameless.seek(0)
                    shutil.copyfileobj(nameless, copy)
                    _flush(copy, to_disk=final.exists())
        if (first := waiting.setdefault(final, file)) is not file:
            raise UsageError(f"Two outputs, {first.path} and {path}, are one file: rename one.")
    finally:
        if waiting.get(final) is not file:
            staging.unlink(missing_ok=True)


def _create(path: Path, mode: int) -> BinaryIO:
    return open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode))


def _open_nameless(folder: Path, mode: int) -> BinaryIO | None:
    """Open a file that leaves no trace even after a kill, where the system has such files."""
    if hasattr(os, "O_TMPFILE") and Path("/proc/self/fd").is_dir():
        with suppress(OSError):
            descriptor = os.open(folder, os.O_TMPFILE | os.O_RDWR, mode)
            return io.BufferedRandom(_WrittenInPieces(descriptor, "r+"))
    return None


class _WrittenInPieces(io.FileIO):
    """A file that takes a megabyte at a time; the buffer around it offers the rest again.

    For larger writes Linux takes huge pages, which in a virtual machine can be three times as slow.
    """

    def write(self, data: Any) -> int:
        return super().write(memoryview(data)[: 1 << 20])


def _flush(stream: BinaryIO, to_disk: bool) -> None:
    stream.flush()
    if to_disk:  # a power cut must not cost the old file and the new
        try:
            os.fsync(stream.fileno())
        except OSError as error:
            if error.errno in _LOST_DATA:
                raise


def _link(nameless: BinaryIO, name: Path) -> bool:
    """Give a nameless file a name, and tell whether the system allowed that."""
    descriptor = nameless.fileno()
    try:
        # Passing a folder's descriptor selects linkat, which follows the link in /proc.
        os.link(f"/proc/self/fd/{descriptor}", name, src_dir_fd=descriptor)
    except OSError:
        return False
    return True


def _copy_attributes(old: Path, new: Path) -> bool:
    """Copy what the system allows, and tell whether the permissions are then the same."""
    status = old.stat()
    if hasattr(os, "chown"):
        for owner in (-1, status.st_uid):  # anyone may keep the group; only root, the owner
            with suppress(OSError):
                os.chown(new, owner, status.st_gid)
    if hasattr(os, "listxattr"):
        with suppress(OSError):
            for name in os.listxattr(old):
                with suppress(OSError):
                    os.setxattr(new, name, os.getxattr(old, name))
    with suppress(OSError):
        new.chmod(stat.S_IMODE(status.st_mode))
    return new.stat().st_mode == status.st_mode


def _readers(path: Path) -> list[BinaryIO]:
    """Return the open inputs that are this file."""
    streams = [stream for stream, _ in _inputs.get() if not stream.closed and path.exists()]
    return [x for x in streams if os.path.samestat(os.fstat(x.fileno()), path.stat())]
