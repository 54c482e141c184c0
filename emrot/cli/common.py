"""Options that the commands share."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import click
from click.shell_completion import CompletionItem

from emrot.cli.printing import Console, console
from emrot.parsing import decode_text
from emrot.presets import list_presets

CRYSTAL = "--cell --spacegroup --ncode-in --ncode-out --sides"

Command = TypeVar("Command", bound=Callable[..., Any])

_LARGEST_MATRIX_FILE = 1 << 20


def complete_preset(_: click.Context, __: click.Parameter, start: str) -> list[CompletionItem]:
    return [CompletionItem(name) for name in list_presets() if name.startswith(start.lower())]


def convention_option(*names: str, **settings: Any) -> Callable[[Command], Command]:
    """Declare an option that takes a preset's name, a preset file or a spec."""
    return click.option(*names, metavar="CONVENTION", shell_complete=complete_preset, **settings)


def options(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """Bundle options, which appear in the help in the order given."""

    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace the output if it exists; it may then be the input."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
rotation_options = options(
    click.option("--rotation", metavar='"VALUES"', help="A rotation, in the convention --as."),
    convention_option("--as", "convention", help="The convention of --rotation."),
)
cell_options = options(
    click.option(
        "--cell",
        metavar='"a b c α β γ"|FILE',
        help="The unit cell: six numbers, a CRYST1 line, or a PDB, mmCIF or MTZ file.",
    ),
    click.option("--spacegroup", metavar="NAME", help="The space group, such as P212121."),
)
crystal_options = options(
    cell_options,
    click.option(
        "--ncode-in", default=1, metavar="N", help="The input's orthogonalization, 1 to 7."
    ),
    click.option("--ncode-out", default=1, metavar="N", help="The output's.  [default of both: 1]"),
    click.option(
        "--sides",
        type=click.Choice(["both", "crystal"]),
        help="Change the frame on both sides of the rotation, or only on the crystal's, which "
        "leaves the search model's.  [default: crystal for Phaser's solutions, otherwise both]",
    ),
)


def matrix_option(help: str) -> Callable[[Command], Command]:
    """Declare --matrix, which takes numbers or the name of a file that holds them."""

    def text(_: click.Context, __: click.Parameter, value: str | None) -> str | None:
        if value is None or not os.path.isfile(value):  # noqa: PTH113 (Path refuses long names)
            if value is not None and not re.search(r"\d[\s,;]", value):
                raise click.BadParameter(f"{value!r} is neither a file nor a matrix.")
            return value
        with Path(value).open("rb") as stream:
            data = stream.read(_LARGEST_MATRIX_FILE + 1)
        if len(data) > _LARGEST_MATRIX_FILE:
            raise click.BadParameter(f"{value} is over 1 MB: copy the matrix to a file of its own.")
        return decode_text(data)

    return click.option("--matrix", metavar="NUMBERS|FILE", callback=text, help=help)


class Sectioned(click.Command):
    """A command that takes --quiet, and whose help may show its options under headings.

    `sections` has each heading with its flags, in order. A flag goes under the first heading that
    names it, and those that none names come last.
    """

    def __init__(self, name: str, sections: Mapping[str, str] | None = None, **settings: Any):
        super().__init__(name, **settings)
        self._sections = sections or {}
        quiet = click.Option(
            ["-q", "--quiet"],
            is_flag=True,
            expose_value=False,
            callback=lambda _, __, given: setattr(console.get(Console()), "quiet", given),
            help="Print no summary and no notices, only errors.",
        )
        self.params.append(quiet)

    def grouped_options(self, context: click.Context) -> dict[str, list[click.Parameter]]:
        """Return the options under each heading."""
        left = [x for x in self.get_params(context) if isinstance(x, click.Option)]
        groups: dict[str, list[click.Parameter]] = {}
        for heading, flags in self._sections.items():
            groups[heading] = [
                x for flag in flags.split() for x in left if flag in x.opts + x.secondary_opts
            ]
            left = [x for x in left if x not in groups[heading]]
        return groups | {"General" if groups else "Options": [*left]}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, options in self.grouped_options(ctx).items():
            with formatter.section(heading):
                formatter.write_dl([*filter(None, (x.get_help_record(ctx) for x in options))])
