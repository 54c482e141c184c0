"""The input options as flags, and the progress bar, for the commands that read particle tables."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

from emrot.cli.common import Command, Sectioned, complete_preset, options
from emrot.cli.printing import console
from emrot.options import OPTIONS, Option, given_flags

FILE = click.Path(allow_dash=True, readable=False)

in_and_out = options(
    click.argument("input", metavar="IN", type=FILE),
    click.argument("output", metavar="OUT", type=FILE),
)
by_order_option = click.option(
    "--by-order", is_flag=True, help="Pair the rows in order, whatever their names say."
)


def file_option(flag: str, help: str, metavar: str = "FILE") -> Callable[[Command], Command]:
    """Declare an option that names a file or a folder."""
    return click.option(flag, type=FILE, metavar=metavar, help=help)


class ReadsTables(Sectioned):
    """A command that takes all the input options.

    `differing` has the help of any that it gives a narrower meaning, or None for one that it lacks.
    """

    def __init__(
        self,
        name: str,
        sections: Mapping[str, str],
        differing: Mapping[str, str | None] = {},
        **settings: Any,
    ) -> None:
        sections = dict(sections)
        for keyword, option in OPTIONS.items():
            if help := differing.get(keyword, option.help):
                settings["params"].append(_flag(keyword, option, help))
                sections[option.heading] = f"{sections.get(option.heading, '')} {option.flag}"
        super().__init__(name, sections, **settings)


def as_typed(arguments: Mapping[str, Any]) -> list[str]:
    """Return the words that give these input options again."""
    words = []
    for name in given_flags(arguments):
        option, given = OPTIONS[name], arguments[name]
        if option.kind == "switch":
            words.append(option.flag)
            continue
        if option.kind == "pairs":
            given = tuple(f"{field}={value}" for field, value in given.items())
        for value in given if isinstance(given, tuple) else [given]:
            words += [option.flag, str(value)]
    return words


def _flag(name: str, option: Option, help: str) -> click.Option:
    flag, kind = option.flag, option.kind
    if kind == "switch":
        both = f"{flag.replace('--no-', '--')}/{flag}" if option.default else flag
        return click.Option([both, name], is_flag=True, default=option.default, help=help)
    repeats = kind in ("files", "pairs")
    types = {"number": float, "count": int, "file": FILE, "files": FILE}
    return click.Option(
        [flag, name],
        shell_complete=complete_preset if kind == "convention" else None,
        type=types.get(kind, str),
        metavar=option.placeholder or "FILE",
        multiple=repeats,
        callback=_as_dict if kind == "pairs" else None,
        help=f"{help} May be repeated." if repeats else help,
    )


def _as_dict(_: click.Context, option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise click.UsageError(f"{option.opts[0]} takes {option.metavar}, not {pair!r}.")
    return dict(pair.split("=", 1) for pair in pairs)


def take(arguments: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove some of a command's arguments, and return them."""
    return {name: arguments.pop(name) for name in names}


@contextmanager
def progress_bar() -> Iterator[None]:
    """Show how much of the input has been read, on a terminal."""
    from emrot.streaming.source import progress

    # click's own bar stays on the screen, and appears even for a small file.
    def draw(fraction: float) -> None:
        if fraction > 0.005:  # a small file is done before its second chunk
            bar = "#" * round(30 * fraction)
            click.echo(f"\r[{bar:<30}] {fraction:4.0%}\r", err=True, nl=False)

    shown = sys.stderr.isatty() and not console.get().quiet
    token = progress.set(draw if shown else None)
    try:
        yield
    finally:
        progress.reset(token)
        if shown:
            click.echo("\r\033[K", err=True, nl=False)
