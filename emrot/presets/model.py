"""What a preset holds. Each attribute of the small classes is a key of the TOML file."""

from dataclasses import dataclass, field
from typing import Literal

from emrot.rotations import Convention


@dataclass(frozen=True)
class Evidence:
    """How a convention is known: the program's code was run, or read, or neither."""

    level: Literal["run", "read", "second-hand"] = "second-hand"
    source: str = "not stated"


@dataclass(frozen=True)
class Mapping:
    """How one column holds a common field: ``field = scale * stored + offset``, in `unit`."""

    label: str
    scale: float = 1.0
    offset: float = 0.0
    unit: Literal["angstrom", "pixel", "alignment-pixel", "voxel", "radian", ""] = ""
    per: str = ""  # a column that the stored value is divided by
    fraction_of: str = ""  # a common field that the stored value is multiplied by
    from_centre_of: str = ""  # a common field, from whose half the stored value is measured
    flips: bool = False  # a fraction that is measured from the far edge, unless --no-flip-y
    choices: tuple[str, ...] = ()  # the words that stand for 1, 2, ...
    numbered: bool = False  # a name that this program can only hold as a number
    also: tuple[str, ...] = ()  # further columns that are written with the same value
    strip: str = ""  # a prefix that is no part of a name
    write: Literal["always", "never", "2d", "3d"] = "always"


@dataclass(frozen=True)
class Turn:
    """A turn about `axis` by `scale` degrees for each unit in the column `label`."""

    label: str
    axis: Literal["x", "y", "z"]
    scale: float = 1.0


@dataclass(frozen=True)
class Partial:
    """Angle columns that may stand alone, in any block or in one; ``""`` is an angle of 0."""

    angles: tuple[str, ...]
    block: str = ""
    note: str = ""


@dataclass(frozen=True)
class Optics:
    """A second block with a row for each group of particles."""

    block: str
    key: str
    name: str
    fields: tuple[str, ...]
    defaults: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Dialect:
    """A program's layout and labels in one file format."""

    signature: tuple[str, ...]  # patterns of labels that mark this dialect
    angles: tuple[str, ...] = ()  # the preset's labels, if left out
    extensions: tuple[str, ...] = ()  # those that name this program alone
    partial: tuple[Partial, ...] = ()
    unset: float | None = None
    outer: tuple[Turn, ...] = ()  # S, leftmost first: R = S·A and d = S·shift
    priors: tuple[str, ...] = ()
    prior_unset: float | None = None
    fields: dict[str, tuple[Mapping, ...]] = field(default_factory=dict)
    optics: Optics | None = None
    volumes: bool = False  # every particle is a volume
    block: str = ""
    preamble: str = ""
    style: tuple[Literal["bare-labels", "gap", "quoted"], ...] = ()  # of a STAR loop
    omit_zero_shifts: bool = False
    columns: tuple[str, ...] = ()  # always written, in this order
    defaults: dict[str, float | str] = field(default_factory=dict)
    note: str = ""  # said on every export to this dialect

    def written(self, name: str, volumes: bool) -> Mapping | None:
        """Return the first of a field's columns that is written for volumes, or for images."""
        allowed = ("always", "3d" if volumes else "2d")
        return next((m for m in self.fields.get(name, ()) if m.write in allowed), None)


@dataclass(frozen=True, eq=False)
class Preset:
    """A program's convention. A bare spec is a preset too, named by the spec.

    Attributes
    ----------
    name, title, description
        The name to type, the program's own, and what a user should know.
    spec, names, labels
        The spec, and the values' names and column labels in the order that files list them.

    The other members are emrot's own, and may change.
    """

    name: str
    title: str
    labels: tuple[str, ...]
    convention: Convention = field(repr=False)
    description: str = field(default="", repr=False)
    aliases: tuple[str, ...] = field(default=(), repr=False)
    evidence: Evidence | None = field(default=None, repr=False)
    symmetry: dict[str, str] = field(default_factory=dict, repr=False)
    tables: dict[str, Dialect] = field(default_factory=dict, repr=False)  # by format

    @property
    def spec(self) -> str:
        return self.convention.spec

    @property
    def names(self) -> tuple[str, ...]:
        return self.convention.names

    @property
    def shift_rules(self) -> list[str]:
        """Say, for each column that holds the x shift, how it relates to the hub's d."""
        units = {"angstrom": "Å", "alignment-pixel": "alignment pixels"}
        rules = []
        for dialect in self.tables.values():
            for mapping in dialect.fields.get("shift_x", ()):
                sign = "+" if mapping.scale > 0 else "-"
                unit = units.get(mapping.unit, f"{mapping.unit}s")
                rules.append(f"{mapping.label} = {sign}d in {unit}")
        return rules
