"""Write the references for the commands and for Python, from their help texts and docstrings.

Run ``python -m docs.reference.make`` after changing one of those. A test checks that it was done.
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import emrot
from emrot.cli import COMMANDS, cli
from emrot.cli.common import Sectioned
from emrot.keywords import option_help
from emrot.options import OPTIONS

MARK = "<!-- Written by python -m docs.reference.make. Change the code, not this file. -->"
PYTHON_SECTIONS = {
    "Tables": """read write read_poses with_poses convert_table export_table convert_file
        transform_table expand_table compare_tables identify_convention check_poses""",
    "Arrays": "convert to_matrix from_matrix symmetry_mates",
    "Models and conventions": """apply_to_model explain write_help get_preset list_presets
        Convention""",
    "Errors and notices": "EmrotError UsageError DataError EmrotWarning",
}
_OTHER_NAMES = "Results"


def commands_page() -> str:
    lines = [
        f"{MARK}\n# Commands\n",
        "This page has what `emrot COMMAND --help` prints. The rules that all commands share are "
        "in [How the commands work](../converting.md).\n",
        "| Command | What it does |\n|---|---|",
        *(f"| [`{name}`](#emrot-{name}) | {summary} |" for name, summary in COMMANDS.items()),
    ]
    described: dict[str, str] = {}
    for name in COMMANDS:
        lines += _command(name, described)
    return "\n".join(lines) + "\n"


def _command(name: str, described: dict[str, str]) -> Iterator[str]:
    """Describe a command. `described` has the command under which each option was shown first."""
    context = click.Context(cli)
    command = cli.get_command(context, name)
    assert isinstance(command, Sectioned)
    context = click.Context(command, help_option_names=[])
    yield f"\n## emrot {name}\n"
    yield f"    {' '.join(['emrot', name, *command.collect_usage_pieces(context)])}"
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        heading, _, rest = paragraph.removeprefix("\b\n").partition("\n")
        if paragraph.startswith("\b"):
            yield f"\n{heading}\n\n{textwrap.indent(textwrap.dedent(rest), '    ')}"
        else:
            yield f"\n{_prose(paragraph)}"
    for heading, members in command.grouped_options(context).items():
        rows = {_flags(option): _prose(option.help or "") for option in members}
        earlier = {described.setdefault(str(row), name) for row in rows.items()}
        if len(earlier) == 1 and name not in earlier:
            other = earlier.pop()
            flags = ", ".join(f"`{option.opts[-1]}`" for option in members)
            yield f"\n{heading}: {flags}, as for [`{other}`](#emrot-{other})."
        elif rows:
            yield f"\n| {heading} | |\n|---|---|"
            yield from (f"| `{flags}` | {text} |" for flags, text in rows.items())


def _flags(option: click.Option) -> str:
    value = option.metavar or option.type.name.upper()
    if isinstance(option.type, click.Choice):
        value = "|".join(option.type.choices)
    flags = " / ".join(filter(None, [", ".join(option.opts), *option.secondary_opts]))
    return (flags if option.is_flag else f"{flags} {value}").replace("|", r"\|")


def _prose(text: str) -> str:
    """Turn help text into one line of Markdown."""
    text = re.sub(r"(?<![\w`-])(--[a-z][a-z-]*)", r"`\1`", " ".join(text.split()))
    return text.replace("*", r"\*").replace("|", r"\|")


def python_page() -> str:
    sections = {heading: names.split() for heading, names in PYTHON_SECTIONS.items()}
    placed = {name for names in sections.values() for name in names}
    sections[_OTHER_NAMES] = [name for name in emrot.__all__ if name not in placed]
    lines = [
        f"{MARK}\n# Python reference\n",
        "These are all the public names. [Scripts](../python.md) shows how to use them together. "
        "The examples run in `docs/examples`.\n\n```pycon\n>>> import emrot\n\n```\n",
        *(
            f"- {heading}: {', '.join(f'[`{name}`](#{name.lower()})' for name in names)}"
            for heading, names in sections.items()
        ),
    ]
    lines += [
        "\n## Input options\n",
        "The functions that read a table share these keywords. "
        "[How the commands work](../converting.md#input-options) has their rules.\n",
        "| Keyword | |\n|---|---|",
        *(f"| `{name}` | {_markdown(option_help(name))} |" for name in OPTIONS),
    ]
    for heading, names in sections.items():
        lines.append(f"\n## {heading}")
        for name in names:
            lines += _entry(name, getattr(emrot, name))
    return "\n".join(lines) + "\n"


def _entry(name: str, thing: Any) -> Iterator[str]:
    yield f"\n### {name}"
    if inspect.isfunction(thing):
        signature = inspect.signature(thing)
        bare = [x.replace(annotation=x.empty) for x in signature.parameters.values()]
        call = f"emrot.{name}{inspect.Signature(bare)}"
        yield "\n" + textwrap.fill(call, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
    text = inspect.cleandoc(inspect.unwrap(thing).__doc__)
    text = text.replace("**options", "…\n    The [input options](#input-options).")
    opening, *parts = re.split(r"\n\n(\w+)\n-{3,}\n", text)
    yield f"\n{_markdown(opening)}"
    for heading, body in zip(parts[::2], parts[1::2], strict=True):
        if heading == "Examples":
            yield f"\n```pycon\n{body}\n\n```"
        elif "\n    " in body:
            yield f"\n| {heading} | |\n|---|---|"
            for names, text in re.findall(r"(?m)^(\S.*)((?:\n    .*)+)", body):
                cell = _markdown(" ".join(text.split())).replace("|", r"\|")
                yield f"| {', '.join(f'`{each}`' for each in names.split(', '))} | {cell} |"
        else:
            yield f"\n{heading}: {_markdown(body[0].lower() + body[1:])}"


def _markdown(text: str) -> str:
    return text.replace("``", "`")


PAGES = {"commands.md": commands_page, "python.md": python_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        Path(__file__).with_name(file).write_text(page(), encoding="utf-8", newline="\n")
