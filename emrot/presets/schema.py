"""Read one preset file, checking each key and value against the classes in `model`."""

import math
import re
import sys
from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from functools import lru_cache
from pathlib import Path
from types import UnionType
from typing import Any, Literal, get_args, get_origin

from emrot.errors import UsageError, did_you_mean
from emrot.parsing import decode_text
from emrot.presets.fields import BOX_UNIT, FIELDS, LENGTHS, PIXEL_UNITS, split_axis
from emrot.presets.model import ColumnRule, Evidence, Preset, TableLayout
from emrot.rotations import Convention

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_FORMATS = (
    *("star", "csv", "par", "spider", "cs", "tbl", "em", "peet", "phaser", "pkl", "lst"),
    *("copick", "portal", "imod"),
)
_LARGEST_FILE = 1 << 20
_TYPE_NAMES = {str: "text", float: "a number", bool: "true or false"}


@dataclass(frozen=True)
class _File:
    """The top-level keys."""

    spec: str
    version: Literal[1] = 1
    extends: str = ""
    target_only: bool = False
    title: str = ""
    group: str = ""
    aliases: tuple[str, ...] = ()
    description: str = ""
    names: tuple[str, ...] = ()
    order: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    range: Literal["signed", "positive"] = "signed"
    zero_at_pole: str | None = None
    pole_width: float = 0.0
    evidence: Evidence = field(default_factory=Evidence)
    symmetry: dict[str, str] = field(default_factory=dict)
    tables: dict[str, TableLayout] = field(default_factory=dict)


def load(path: Path, find: Callable[[str, Path], Path]) -> Preset:
    """Read a preset, which takes its name from the file's; raise `UsageError` if it is wrong.

    `find` returns the file of the preset that another file extends.
    """
    try:
        return _preset(path.stem.lower(), _build(_File, _keys([path], find), ""))
    except OSError as error:
        raise UsageError(f"{path}: cannot read the preset: {error.strerror}.") from None
    except (ValueError, RecursionError, OverflowError) as error:
        raise UsageError(f"{path}: {error}") from None


def _keys(chain: list[Path], find: Callable[[str, Path], Path]) -> dict[str, Any]:
    """Return the keys of the last file of `chain`, over those of the presets that it extends."""
    with chain[-1].open("rb") as stream:
        data = stream.read(_LARGEST_FILE + 1)
    if len(data) > _LARGEST_FILE:
        raise UsageError("a preset file is at most 1 MB.")
    keys = _parsed(data)
    if "extends" not in keys:
        return keys
    parent = find(_checked_value(str, keys["extends"], "extends"), chain[-1])
    if parent in chain:
        raise UsageError("'extends' goes round in a circle.")
    inherited = _keys([*chain, parent], find)
    return _merged({key: value for key, value in inherited.items() if key != "aliases"}, keys)


@lru_cache(maxsize=64)
def _parsed(data: bytes) -> dict[str, Any]:
    """Parse a file once, however many presets extend it. Do not change the result."""
    return tomllib.loads(re.sub(r"\r\n?", "\n", decode_text(data)))


def _merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Merge tables key by key. A column is replaced whole, and false removes what is no switch."""
    merged = dict(old)
    for key, value in new.items():
        if isinstance(value, dict) and isinstance(old.get(key), dict) and "label" not in value:
            merged[key] = _merged(old[key], value)
        elif value is False and not isinstance(old.get(key, True), bool):
            del merged[key]
        else:
            merged[key] = value
    return merged


def _preset(name: str, file: _File) -> Preset:
    plain = Convention(file.spec)
    names = file.names or plain.names
    if not 0 <= file.pole_width <= 1e-3:
        raise UsageError("'pole_width' is in radians, from 0 to 0.001.")
    convention = plain.customised(
        names,
        order=file.order or names,
        positive=file.range == "positive",
        zero_at_pole=file.zero_at_pole,
        pole_width=file.pole_width,
    )
    labels = file.labels or tuple(_camel_case(f"{name} {value}") for value in convention.names)
    if len(set(labels)) != len(names) or len(labels) != len(names):
        raise UsageError(f"'labels' needs {len(names)} different labels.")
    tables = {key: replace(d, angles=d.angles or labels) for key, d in file.tables.items()}
    for key, layout in tables.items():
        _check_layout(key, layout, len(Convention(layout.spec).names if layout.spec else names))
    return Preset(
        name=name,
        title=file.title or name,
        labels=labels,
        convention=convention,
        description=" ".join(file.description.split()),
        target_only=file.target_only,
        group=file.group,
        aliases=tuple(alias.lower() for alias in file.aliases),
        evidence=replace(file.evidence, source=" ".join(file.evidence.source.split())),
        symmetry=file.symmetry,
        tables=tables,
    )


def _check_layout(key: str, layout: TableLayout, size: int) -> None:
    if key not in _FORMATS:
        raise UsageError(f"unknown format 'tables.{key}'.{did_you_mean(key, _FORMATS)}")
    angle_lists = [layout.angles, *(partial.angles for partial in layout.partial)]
    if any(len(labels) != size for labels in [*angle_lists, layout.priors or layout.angles]):
        raise UsageError(f"each list of angles in 'tables.{key}' needs {size} labels.")
    if not all(map(layout.fields.get, layout.ctf_file)):
        raise UsageError(f"'tables.{key}.ctf_file' names a field that has no column.")
    for name, rules in layout.fields.items():
        where = f"tables.{key}.fields.{name}"
        if name not in FIELDS:
            raise UsageError(f"unknown key '{where}'.{did_you_mean(name, FIELDS)}")
        if any(rule.scale == 0 for rule in rules):
            raise UsageError(f"'{where}' has a scale of 0.")
        units = ("angstrom", *PIXEL_UNITS, BOX_UNIT)
        if split_axis(name)[0] in LENGTHS and any(rule.unit not in units for rule in rules):
            raise UsageError(f"'{where}' needs a unit: {', '.join(units)}.")


def _camel_case(text: str) -> str:
    first, *rest = re.split(r"[\W_]+", text)
    return first + "".join(word.capitalize() for word in rest)


def _build(kind: Any, value: Any, where: str) -> Any:
    """Turn a TOML value into an instance of the type `kind`."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is UnionType:
        chosen = str if isinstance(value, str) and str in arguments else arguments[0]
        return _build(chosen, value, where)
    if origin is tuple:  # one item may stand for a list of one
        items = value if isinstance(value, list) else [value]
        return tuple(_build(arguments[0], item, where) for item in items)
    if origin is Literal:
        if value not in arguments:
            raise UsageError(f"{where!r} is {value!r}, but must be one of {arguments}.")
        return value
    if kind is ColumnRule and isinstance(value, str):
        return ColumnRule(value)
    if origin is dict or is_dataclass(kind):
        if not isinstance(value, dict):
            raise UsageError(f"{where!r} must be a table.")
        if origin is dict:
            return {k: _build(arguments[1], v, f"{where}.{k}") for k, v in value.items()}
        return _build_class(kind, value, f"{where}." if where else "")
    return _checked_value(kind, value, where)


def _checked_value(kind: type, value: Any, where: str) -> Any:
    if kind is float and type(value) in (int, float) and math.isfinite(value):
        return value
    if kind is float or type(value) is not kind:
        raise UsageError(f"{where!r} must be {_TYPE_NAMES[kind]}, but is {value!r}.")
    return value


def _build_class(kind: Any, table: dict[str, Any], prefix: str) -> Any:
    known = {item.name: item for item in fields(kind)}
    for key in table:
        if key not in known:
            raise UsageError(f"unknown key {prefix + key!r}.{did_you_mean(key, known)}")
    for key, item in known.items():
        if key not in table and item.default is MISSING and item.default_factory is MISSING:
            raise UsageError(f"the key {prefix + key!r} is missing.")
    return kind(**{k: _build(known[k].type, v, prefix + k) for k, v in table.items()})
