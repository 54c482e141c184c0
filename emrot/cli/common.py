"""Options and printing that the commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click
from click.shell_completion import CompletionItem

from emrot.presets import list_presets

Command = TypeVar("Command", bound=Callable[..., Any])


def say(message: str) -> None:
    """Print a summary or a notice on standard error, unless --quiet was given."""
    if not is_quiet():
        click.echo(message, err=True)


def is_quiet() -> bool:
    context = click.get_current_context(silent=True)
    return bool(context and context.meta.get("quiet"))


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


quiet_option = click.option(
    "-q",
    "--quiet",
    is_flag=True,
    expose_value=False,
    callback=lambda context, _, quiet: context.meta.update(quiet=quiet),
    help="Print errors only, on standard error.",
)
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace the output if it exists; it may then be the input."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
