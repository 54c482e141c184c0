"""Present a function to the author of a script, who gives keywords where the command takes flags.

The functions in ``emrot.__all__`` are wrapped. Their signatures and docstrings then spell out the
input options, and ``--out-angpix`` reads `out_angpix` in what they raise, warn of and report.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator
from functools import partial, wraps
from typing import Any, ForwardRef, get_args

from emrot.errors import EmrotError, did_you_mean, rewording, spelled
from emrot.options import OPTIONS, InputOptions

Function = Callable[..., Any]
Functions = Callable[[], Iterable[Function]]  # all the public ones, which are loaded on demand

_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_RENAMED = {
    "from": "source",
    "to": "target",
    "as": "convention",
    "no_flip_y": "flip_y",
    "from_b": "source_b",
}
_COMMANDS = {
    "apply": "apply_to_model",
    "check": "check_poses",
    "compare": "compare_tables",
    "convert": "convert_file",
    "explain": "explain",
    "presets": "list_presets",
    "read": "read",
    "transform": "transform_table",
}
_FILLS = re.compile(r"`--fill \w+=[^`]+`(?: `--fill \w+=[^`]+`)*")


def for_scripts(function: Function, others: Functions) -> Function:
    """Return `function` with its input options spelled out, and its messages in Python's words."""
    reword = partial(with_keywords, function=function, others=others)
    known = _signature(function).parameters

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords.keys() - known:
            meant = keyword_for(name.rstrip("_"))
            hint = f" Did you mean {meant!r}?" if meant in known else did_you_mean(name, known)
            raise TypeError(f"{function.__name__}() has no keyword {name!r}.{hint}")
        token = rewording.set(reword)
        try:
            return function(*arguments, **keywords)
        except EmrotError as error:
            error.args = (reword(str(error)),)
            raise
        finally:
            rewording.reset(token)

    call.__module__ = "emrot"  # so that pickle finds the wrapper
    call.__signature__ = _signature(function)  # type: ignore[attr-defined]
    names = [name for name in OPTIONS if name in known and known[name].kind is _KEYWORD]
    call.__doc__ = re.sub(r"(?m)^( *)\*\*options\n", partial(_entries, names), call.__doc__ or "")
    return call


def option_help(name: str) -> str:
    """Return what a script's author is told of an input option."""
    return f"{OPTIONS[name].help} {OPTIONS[name].in_python}".strip()


def _signature(function: Function) -> inspect.Signature:
    """Return a function's signature, with a keyword for each input option in its ``**options``."""
    signature = inspect.signature(function)
    parameters = dict(signature.parameters)
    if "options" not in parameters:
        return signature
    (declared,) = get_args(parameters.pop("options").annotation)
    for name, option in OPTIONS.items():
        if name in declared.__annotations__:
            kind = get_args(InputOptions.__annotations__[name])[0]
            parameters[name] = inspect.Parameter(
                name,
                _KEYWORD,
                default=option.default,
                annotation=kind.__forward_arg__ if isinstance(kind, ForwardRef) else kind,
            )
    return signature.replace(parameters=list(parameters.values()))


def _entries(names: Iterable[str], place: re.Match[str]) -> str:
    """Return the docstring's entries for some input options, indented as their `place` is."""
    lines = []
    for name in names:
        lines += [name, *("    " + line for line in textwrap.wrap(option_help(name), 88))]
    return textwrap.indent("\n".join(lines) + "\n", place[1])


def with_keywords(message: str, function: Function, others: Functions) -> str:
    """Return a message with `function`'s keywords for flags, and functions for commands."""
    named: list[str] = []  # the functions that the message speaks of
    owners: dict[str, Function] = {}

    def command(name: str) -> str:
        if name not in _COMMANDS:
            return f"'emrot {name}'"
        named.append(_COMMANDS[name])
        return f"{named[-1]}()"

    def candidates() -> Iterator[Function]:
        yield function  # as a rule it has the keyword, and no other needs loading
        if named:
            yield from (other for other in others() if other.__name__ in named)
        yield from others()

    def option(flag: str, value: str) -> str:
        keyword = keyword_for(flag)
        for owner in candidates():
            if parameter := _signature(owner).parameters.get(keyword):
                owners[keyword] = owner
                return _as_argument(parameter, value)
        return f"{flag} {value}".rstrip()

    message = spelled(_FILLS.sub(_as_dict, message), option, command)
    for keyword, owner in owners.items():
        if owner is not function and owner.__name__ not in named:
            where = f"{owner.__name__}, not of {function.__name__}"
            message += f" (`{keyword}` is an argument of {where}.)"
    return message


def keyword_for(flag: str) -> str:
    """Return the keyword that does the job of a flag."""
    name = flag.lstrip("-").replace("-", "_")
    return _RENAMED.get(name, name)


def _as_argument(parameter: inspect.Parameter, value: str) -> str:
    if isinstance(parameter.default, bool):
        return f"{parameter.name}={not parameter.default}"
    if not value:
        return f"`{parameter.name}`"
    if parameter.name == "fill":  # the name of a field, with no value
        return f"`fill` {value}"
    text = value.strip('"')
    return f"{parameter.name}={text}" if text.isdecimal() else f'{parameter.name}="{text}"'


def _as_dict(fills: re.Match[str]) -> str:
    pairs = re.findall(r"(\w+)=([^`]+)", fills[0])
    return "fill={" + ", ".join(f'"{field}": {value}' for field, value in pairs) + "}"
