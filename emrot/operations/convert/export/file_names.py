"""The names of the files that ``{tomogram}`` stands for."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from emrot.errors import DataError
from emrot.particles.opening.tomograms import bare_name
from emrot.streaming import PathLike
from emrot.streaming.output import TOMOGRAM

_UNSAFE = {
    r"^\s*$": "it is empty",
    r"(^|[/\\])\.\.($|[/\\])": "it leads out of the folder",
    r"[\x00-\x1f\x7f-\x9f]": "it holds a control character",
}
# These matter only in the part that is used. Files travel, so Windows' rules hold everywhere.
_UNSAFE_IN_FILE = {
    r"^\s*$": "nothing stands before its ending",
    r"[/\\]": "it holds a path separator",
    r'[<>:"|?*]': 'Windows allows none of <>:"|?* in a name',
    r"[. ]$": "Windows drops a dot or a blank at its end",
    r"(?i)^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)": "Windows reserves it",
    rf"^-$|{re.escape(TOMOGRAM)}": "it has a meaning of its own in an output's name",
}
_REMEDY = "Rename it in the table, or with `--replace-path OLD=NEW`."


def file_names(tomograms: Iterable[str]) -> dict[str, str]:
    """Return what stands for each tomogram in a file's name. No two differ only in their case."""
    names, owners = {}, dict[str, str]()
    for tomogram in tomograms:
        name = names[tomogram] = _safe_name(tomogram)
        owner = owners.setdefault(unicodedata.normalize("NFC", name).casefold(), tomogram)
        if owner != tomogram:
            where = "" if names[owner] == name else " on Windows and macOS"
            raise DataError(
                f"The tomograms {owner!r} and {tomogram!r} would get the same file{where}, so one "
                f"needs another name. {_REMEDY}"
            )
    return names


def path_for(template: PathLike, name: str) -> str:
    return str(template).replace(TOMOGRAM, name)


def with_placeholder(path: PathLike) -> str:
    """Return the name to suggest in place of `path`: picks_{tomogram}.json for picks.json."""
    stem, dot, endings = Path(path).name.partition(".")
    name = TOMOGRAM if stem in ("", "-") else f"{stem}_{TOMOGRAM}"
    return str(Path(path).with_name(name + dot + endings))


def _safe_name(tomogram: str) -> str:
    name = bare_name(tomogram)
    for text, rules in ((tomogram, _UNSAFE), (name, _UNSAFE_IN_FILE)):
        for pattern, cause in rules.items():
            if re.search(pattern, text):
                raise DataError(
                    f"The tomogram {tomogram[:200]!r} has no safe name for a file: {cause}. "
                    f"{_REMEDY}"
                )
    return name
