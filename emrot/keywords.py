"""Word messages for the author of a script, who gives keywords where the command takes flags.

Every message is written once, for the command. The functions in ``emrot.__all__`` are wrapped so
that ``--out-angpix`` reads `out_angpix` in what they raise, warn of and report.
"""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial, wraps
from typing import Any

from emrot.errors import EmrotError, did_you_mean, rewording
from emrot.presets import list_presets

Function = Callable[..., Any]
Functions = Callable[[], Iterable[Function]]  # all the public ones, which are loaded on demand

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
    "transform": "transform_table",
}
# Other programs' flags, such as --i and --coords_angpix, have one letter or an underscore.
_FLAG = re.compile(
    r"""(?<![^\s(])--([a-z]{2,}(?:-[a-z]+)*)(?![\w-])(?: ("[^"]*"|\w[\w:=.+-]*\w|\w))?"""
)
_FILLS = re.compile(r"--fill \w+=\S*\w(?: --fill \w+=\S*\w)*")
_NAME_OF_FRAME = re.compile(r"(?<=[a-z,;] )(The (table|reference)\b|Table(?= [AB]\b))")
_WORDS_OF_CHOICE = ("x", "y", "z", "both", "crystal", "OLD=NEW")


def for_scripts(function: Function, others: Functions) -> Function:
    """Return `function` with its messages in the words of Python."""
    reword = partial(with_keywords, function=function, others=others)

    known = inspect.signature(function).parameters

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
    return call


def with_keywords(message: str, function: Function, others: Functions) -> str:
    """Return a message with `function`'s keywords for flags, and functions for commands."""
    message = re.sub(rf"'emrot ({'|'.join(_COMMANDS)})'", lambda x: _COMMANDS[x[1]] + "()", message)

    def candidates() -> Iterator[Function]:
        yield function
        if "()" in message:  # loading all the functions takes time
            yield from (other for other in others() if f"{other.__name__}()" in message)
        yield from others()

    keywords = [keyword_for(match[1]) for match in _FLAG.finditer(message)]
    owners = {keyword: owner for keyword in keywords if (owner := _owner(keyword, candidates()))}
    message = _FLAG.sub(lambda flag: _as_keyword(flag, owners), _FILLS.sub(_as_dict, message))
    message = _NAME_OF_FRAME.sub(lambda name: name[0].lower(), message)
    for keyword, owner in owners.items():
        if owner is not function and owner.__name__ not in message:
            where = f"{owner.__name__}, not of {function.__name__}"
            message += f" (`{keyword}` is an argument of {where}.)"
    return message


def _owner(keyword: str, functions: Iterable[Function]) -> Function | None:
    return next((x for x in functions if keyword in inspect.signature(x).parameters), None)


def _as_dict(fills: re.Match[str]) -> str:
    pairs = re.findall(r"(\w+)=(\S+)", fills[0])
    return "fill={" + ", ".join(f'"{field}": {value}' for field, value in pairs) + "}"


def _as_keyword(flag: re.Match[str], owners: Mapping[str, Function]) -> str:
    keyword, following = keyword_for(flag[1]), flag[2] or ""
    if keyword not in owners:
        return flag[0]
    default = inspect.signature(owners[keyword]).parameters[keyword].default
    if isinstance(default, bool):
        return f"{keyword}={not default} {following}".rstrip()
    if _is_value(following):
        return '{}="{}"'.format(keyword, following.strip('"'))
    return f"`{keyword}` {following}".rstrip()


def keyword_for(flag: str) -> str:
    """Return the keyword for a flag that is given without its dashes."""
    name = flag.replace("-", "_")
    return _RENAMED.get(name, name)


def _is_value(word: str) -> bool:
    """Tell the value of an option from the next word of the sentence."""
    is_spec = bool(re.match(r"\w+:\w", word))
    return word.startswith('"') or is_spec or word in (*_WORDS_OF_CHOICE, *list_presets())
