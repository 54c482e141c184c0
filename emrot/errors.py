"""Faults and notices, and the phrases that their messages share.

A message is written once. It puts backticks around each option and command that it names, as in
"Give `--to relion`", and each front end spells those in its own way. Nothing else is ever reworded.
"""

import re
import sys
import threading
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

WIDTH = 100  # of a summary's lines
FRAME_NAME = "`the table`"  # what messages call a script's DataFrames, which have no path
# The front end's spelling, for the notices and summaries that are made during its call.
rewording = ContextVar[Callable[[str], str]]("rewording", default=str)

_OPTION = re.compile(r"`(--[a-z-]+)(?: ([^`]+))?`")
_COMMAND = re.compile(r"`emrot ([a-z]+)`")
_FRAME = re.compile(r"(^|[.?] |\n)?`(the table|the reference|table [AB])`")


class EmrotError(Exception):
    """The base of every fault that emrot reports."""


class UsageError(EmrotError, ValueError):
    """The request is wrong: an unknown convention, a missing or contradictory argument."""


class DataError(EmrotError, ValueError):
    """The data is wrong or incomplete: a bad row, a matrix that is no rotation."""


class EmrotWarning(UserWarning):
    """The work was done, but something about it deserves a look."""


def spelled(
    message: str,
    option: Callable[[str, str], str] = lambda flag, value: f"{flag} {value}".rstrip(),
    command: Callable[[str], str] = lambda name: f"'emrot {name}'",
) -> str:
    """Return a message with its marks spelled out; by default, as the command has them.

    `option` gets each flag with its value, which may be empty, and `command` each command's name.
    """

    def frame(match: re.Match[str]) -> str:
        before, name = match.groups()
        return name if before is None else before + name[0].upper() + name[1:]

    message = _FRAME.sub(frame, message)
    message = _COMMAND.sub(lambda match: command(match[1]), message)
    return _OPTION.sub(lambda match: option(match[1], match[2] or ""), message)


def notify(message: str) -> str:
    """Issue a notice, and return it as it was worded. The command prints it on standard error."""
    message = rewording.get()(message)
    warn(message)
    return message


def warn(notice: str) -> None:
    """Issue a notice that has its final words."""
    warnings.warn(notice, EmrotWarning, stacklevel=_depth_of_caller())


def _depth_of_caller() -> int:
    """Count the calls back to the user's own line, at which a warning should point."""
    frame: FrameType | None = sys._getframe(1)
    depth = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("emrot", "contextlib"):
        frame, depth = frame.f_back, depth + 1
    return depth


class Notices:
    """Notices gathered from many chunks and threads, so that each is issued once."""

    def __init__(self) -> None:
        self._counts: dict[str, dict[Hashable, int]] = {}  # for each notice, its rows by chunk
        self._lock = threading.Lock()
        self.remarks: dict[str, None] = {}

    def remark(self, message: str) -> None:
        """Note a usual choice, which belongs in the summary but needs no attention."""
        self.remarks[message] = None

    def add(self, message: str, rows: int | None = None, chunk: Hashable = None) -> None:
        """Note something. With `rows`, their running total replaces ``{rows}`` in `message`.

        Code that may see the same rows in several passes names their `chunk`, which counts once.
        """
        if rows != 0:
            with self._lock:
                counts = self._counts.setdefault(message, {})
                counts[chunk] = (rows or 0) + (counts.get(None, 0) if chunk is None else 0)

    @contextmanager
    def undone(self) -> Iterator[None]:
        """Forget what is noted in the block."""
        before = {message: dict(counts) for message, counts in self._counts.items()}
        yield
        self._counts = before

    def texts(self) -> list[str]:
        """Return the notices so far."""
        return [
            message.replace("{rows}", counted(sum(counts.values()), "row"))
            for message, counts in self._counts.items()
        ]

    def issue(self) -> tuple[str, ...]:
        """Issue the notices as warnings, forget them, and return their texts."""
        texts = self.texts()
        self._counts.clear()
        return tuple(map(notify, texts))


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return `` Did you mean 'x'?`` for the choices near to `word`, or nothing."""
    from difflib import get_close_matches

    by_lower = {choice.lower(): choice for choice in choices}
    near = get_close_matches(word.lower()[:100], by_lower, n=3, cutoff=0.75)
    return f" Did you mean {' or '.join(repr(by_lower[n]) for n in near)}?" if near else ""


def missing_extra(package: str, extra: str) -> EmrotError:
    """Say how to install an optional dependency."""
    return EmrotError(
        f"This needs {package}, from the extra '{extra}'. Install it with: pip install {package} "
        f"(or, in a clone of emrot: pip install '.[{extra}]')."
    )


def listing(names: Iterable[object], most: int = 40) -> str:
    """Join names with commas, and count those past the first `most`."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def no_effect(options: Iterable[str], reason: str = "") -> str:
    """Say that some options changed nothing, and perhaps why."""
    *most, last = options
    subject = f"{', '.join(most)} and {last} have" if most else f"{last} has"
    return f"{subject} no effect here: {reason}." if reason else f"{subject} no effect here."


def counted(count: int, noun: str) -> str:
    """Return ``1 row`` or ``2,000 rows``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def wrapped(text: str, width: int) -> str:
    """Wrap at blanks, and indent the lines that continue. A path or an option stays whole."""
    import textwrap

    return textwrap.fill(
        text, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
