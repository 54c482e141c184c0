"""Find presets by name, emrot's own or on ``EMROT_PRESETS``, or say what to use instead."""

import os
import re
from functools import lru_cache
from pathlib import Path

from emrot.errors import UsageError, did_you_mean, notify
from emrot.presets import schema
from emrot.presets.model import Preset
from emrot.rotations import Convention
from emrot.rotations.spec import VALUE_NAMES

ConventionLike = str | os.PathLike[str] | Convention | Preset

_UPPSALA = (
    'The Uppsala programs\' "Crowther" angles are ccp4, and their omega, phi and chi are '
    "ccp4-polar. They take X-PLOR's polar angles with phi first: exchange the first two for "
    "cns-polar. The operators that O and LSQMAN print go to `--matrix` as they are."
)
_UNVERIFIED = (
    "is part of CCP4, so its Euler angles should be ccp4 and its polar angles ccp4-polar, but "
    "that is unverified. A matrix that it prints can be checked against them with `--from matrix`."
)
# What to tell someone who asks for a program or a term that has no preset.
_ANSWERS = {
    "molrep": (
        "MOLREP's alpha, beta and gamma appear to be ccp4, and its theta, phi and chi ccp4-polar. "
        "Its sense of rotation and its centre are unverified, so check the result against the "
        "model that it wrote."
    ),
    "polarrfn": (
        "POLARRFN's omega and phi are the axis of ccp4-polar. The sense of its kappa is "
        "unverified, which makes no difference to a self-rotation. Give its orthogonalization "
        "code as `--ncode-in`."
    ),
    "gesamt": (
        "GESAMT prints its Euler angles as ccp4 and its polar angles as ccp4-polar. They take the "
        "moving model onto the fixed one, about the origin."
    ),
    "almn": "ALMN's Euler angles are reported to be ccp4. Give its NCODE as `--ncode-in`.",
    "crowther": "Crowther's Euler angles are ccp4.",
    "pdbset": f"PDBSET {_UNVERIFIED}",
    "lsqkab": f"LSQKAB {_UNVERIFIED}",
    "pdbcur": (
        "PDBCUR is built on the MMDB library, whose Euler angles, mmdb, are the inverse of ccp4. "
        "Which of the two it takes is unverified, so try both on a small model."
    ),
    "refmac": (
        "REFMAC's 'ncsc matrix' line goes to `--matrix`, or to `--from matrix`, as it is. The "
        "angles of its NCS keywords are not established."
    ),
    "rodrigues": (
        "Three things have that name. The axis times the angle in radians, as in OpenCV, is "
        "rotvec:rad. The four Euler-Rodrigues parameters are quaternion. For the axis times "
        "tan(angle/2), put 1 before its three numbers and give quaternion."
    ),
    "chimera": "Chimera's axis and angle are chimerax, and its matrices go to `--matrix`.",
    "xplorpolar": "X-PLOR's spherical angles, psi, phi and kappa, are cns-polar.",
    "xplorlattman": "X-PLOR's Lattman angles are cns-lattman.",
    "cootpolar": "Coot's polar angles are ccp4-polar.",
    "glrf": "GLRF's conventions are not established. `emrot identify` can find an unknown one.",
    **dict.fromkeys(("o", "lsqman", "moleman", "moleman2"), _UPPSALA),
}


def list_presets() -> list[str]:
    """Return the names of all presets, sorted, with those in the folders on ``EMROT_PRESETS``."""
    return sorted(_paths())


def get_preset(name: str | os.PathLike[str]) -> Preset:
    """Return the preset of that name, in any letter case, or read a preset's TOML file.

    The result serves wherever a convention is asked for, and has the attributes `name`,
    `title`, `description`, `spec`, `names` and `labels`. An unknown name or a wrong file raises
    `UsageError`.

    Examples
    --------
    >>> emrot.get_preset("spider").labels
    ('spiderPsi', 'spiderTheta', 'spiderPhi')
    """
    if _is_path(name):
        return schema.load(Path(name), _parent)
    key = str(name).strip().lower()
    paths = _paths()
    if key in paths:
        if key in _shipped() and paths[key] != _shipped()[key]:
            notify(f"{paths[key]} takes the place of emrot's own preset {key!r}.")
        return _load(paths[key])
    for preset in all_presets():
        if key in preset.aliases:
            return preset
    if answer := _answer_for(key):
        raise UsageError(f"There is no preset {name!r}. {answer}")
    if key.partition(":")[0] in VALUE_NAMES:
        raise UsageError(f"{name!r} is a spec, and not a program. `emrot explain` describes it.")
    if re.fullmatch("[xyz]{3}", key):
        raise UsageError(
            f"{name!r} does not say what turns. Give euler:{key}:fixed, euler:{key}:moving or "
            f"euler:{key}:frame; `emrot explain` describes each."
        )
    raise UsageError(
        f"Unknown convention {name!r}.{did_you_mean(key, [*paths, *VALUE_NAMES])} "
        "`emrot presets` lists the programs."
    )


def all_presets() -> list[Preset]:
    """Return every preset, emrot's own first."""
    return [_load(path) for path in _paths().values()]


def presets_by_group() -> dict[str, list[Preset]]:
    """Return every preset under its heading in a menu. Those with none come last."""
    groups: dict[str, list[Preset]] = {}
    for preset in sorted(all_presets(), key=lambda x: (not x.group, x.group, x.title.lower())):
        groups.setdefault(preset.group or "Other programs", []).append(preset)
    return groups


def resolve(convention: ConventionLike) -> Preset:
    """Return the preset for a name, a path, a spec or a `Convention`."""
    if isinstance(convention, Preset):
        return convention
    if not isinstance(convention, str | os.PathLike | Convention):
        raise UsageError(f"A convention is a name, a path or a spec, not {convention!r}.")
    if isinstance(convention, str) and not _is_path(convention):
        is_spec = ":" in convention or convention.strip().lower() in VALUE_NAMES
        convention = Convention(convention) if is_spec else convention
    if isinstance(convention, Convention):
        return Preset(convention.spec, convention.spec, convention.names, convention)
    return get_preset(convention)


def _answer_for(name: str) -> str:
    """Return what to use for a name such as ``MOLREP`` or ``molrep-polar``, or nothing."""
    words = re.findall(r"[a-z\d]+", name.lower())
    keys = ("".join(words), *(word for word in words if len(word) > 1))
    return next((_ANSWERS[key] for key in keys if key in _ANSWERS), "")


def _is_path(name: str | os.PathLike[str]) -> bool:
    return not isinstance(name, str) or name.lower().endswith(".toml")


def _paths() -> dict[str, Path]:
    paths = dict(_shipped())
    # As on PATH, the first folder wins.
    for folder in filter(None, reversed(os.environ.get("EMROT_PRESETS", "").split(os.pathsep))):
        paths.update(_files_in(Path(folder)))
    return paths


@lru_cache(maxsize=1)
def _shipped() -> dict[str, Path]:
    here = Path(__file__).parent
    # A wheel holds them in the package; a checkout, at its top level.
    return _files_in(here / "data") or _files_in(here.parents[1] / "presets")


def _files_in(folder: Path) -> dict[str, Path]:
    return dict(sorted((path.stem.lower(), path) for path in folder.glob("[!.]*.toml")))


def _load(path: Path) -> Preset:
    return _load_version(path, path.stat().st_mtime_ns if path.exists() else 0)


@lru_cache(maxsize=256)
def _load_version(path: Path, _modified: int) -> Preset:
    return schema.load(path, _parent)


def _parent(name: str, child: Path) -> Path:
    """Return the file that `child` extends. emrot's own presets extend only each other."""
    if _is_path(name):
        return child.parent / name
    is_shipped = child in _shipped().values() or child.stem.lower() == name.lower()
    paths = _shipped() if is_shipped else _paths()
    if name.lower() not in paths:
        raise UsageError(f"'extends' names no preset: {name!r}.{did_you_mean(name, paths)}")
    return paths[name.lower()]
