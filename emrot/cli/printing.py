"""What a command says on standard error: its summary, with the notices after the first line."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import click

from emrot.errors import WIDTH, rewording, spelled, wrapped


@dataclass
class Console:
    """Whether a run of the command is to be quiet, and the notices that wait for its summary."""

    quiet: bool = False
    notices: list[str] = field(default_factory=list)


console = ContextVar[Console]("console")


@contextmanager
def holding_notices() -> Iterator[Console]:
    """Give a run its console and spelling. Notices that no summary took are printed at the end."""
    token, spelling = console.set(Console()), rewording.set(spelled)
    try:
        yield console.get()
    finally:
        say("")
        console.reset(token)
        rewording.reset(spelling)


def say(summary: str) -> None:
    """Print a summary, with the notices so far after its first line; unless --quiet was given."""
    state = console.get()
    first, *rest = spelled(summary).split("\n")
    notices = [f"Notice: {text}" for text in state.notices if f"Notice: {text}" not in summary]
    state.notices.clear()
    if not state.quiet:
        for line in filter(None, [first, *notices, *rest]):
            print_line(line)


def print_line(line: str) -> None:
    """Print on standard error. A terminal gets wrapped lines; a log, whole ones to search."""
    label = line.partition(": ")[0]
    if sys.stderr.isatty() and not line.startswith(" "):
        line = wrapped(line, min(shutil.get_terminal_size().columns, WIDTH))
    if colour := {"Notice": "yellow", "Error": "red"}.get(label):
        line = click.style(label, fg=colour, bold=True) + line.removeprefix(label)
    click.echo(line, err=True)
