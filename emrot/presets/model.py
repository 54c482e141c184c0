"""What a preset holds. Each attribute of the small classes is a key of the TOML file."""

from dataclasses import dataclass, field, replace
from typing import Literal

from emrot.notebook import facts_html
from emrot.rotations import Convention

# The keys of a column that decide what a stored value means.
_MEANING = ("label", "scale", "offset", "unit", "per", "fraction_of", "from_centre_of", "suffix")


@dataclass(frozen=True)
class Evidence:
    """How a convention is known: the program's code was run, or read, or neither."""

    level: Literal["run", "read", "second-hand"] = "second-hand"
    source: str = "not stated"


@dataclass(frozen=True)
class ColumnRule:
    """How one column holds a common field: ``field = scale * stored + offset``, in `unit`."""

    label: str
    scale: float = 1.0
    offset: float = 0.0
    unit: Literal["angstrom", "pixel", "alignment-pixel", "voxel", "box", "radian", ""] = ""
    per: str = ""  # a column that the stored value is divided by
    fraction_of: str = ""  # a common field that the stored value is multiplied by
    from_centre_of: str = ""  # a common field, from whose half the stored value is measured
    flips: bool = False  # a fraction that is measured from the far edge, unless --no-flip-y
    choices: tuple[str, ...] = ()  # the words that stand for 1, 2, ...
    numbered: bool = False  # a name that this program can only hold as a number
    also: tuple[str, ...] = ()  # further columns that are written with the same value
    strip: str = ""  # a prefix that is no part of a name
    implied: bool = False  # by the row's place in the file, and so no identity to pair rows by
    write: Literal["always", "never", "2d", "3d"] = "always"
    first_voxel: float = 0.0  # the position that the program gives to the first voxel's centre
    suffix: str = ""  # an ending that a name gets on writing, if it lacks it
    minus: str = ""  # a column that is subtracted from the stored value, where the table has it
    only_with: dict[str, float] = field(default_factory=dict)  # columns that switch this one on
    unless: str = ""  # a pattern of labels; if the table has one, this column is not used
    unset: float | str | None = None  # what the program writes in all rows if it knows no value
    degrees_mark: str = ""  # the comment that says degrees, for an angle that may be in radians
    needs: str = ""  # a field without which this one is not written
    beside: dict[str, float | str] = field(default_factory=dict)  # columns that are written with it
    whole: bool = False  # the program holds a whole number here
    no_blanks: bool = False  # the program splits a row at blanks, even within quotes
    marks_mrc_stacks: bool = False  # the program opens a .mrc stack only as name.mrc:mrcs
    note: str = ""  # said whenever an export reads this column

    @property
    def labels(self) -> tuple[str, ...]:
        return self.label, *self.also

    def stores_like(self, other: "ColumnRule") -> bool:
        """Tell whether the same cell means the same under both rules."""
        return all(getattr(self, key) == getattr(other, key) for key in _MEANING)


@dataclass(frozen=True)
class ExtraTurn:
    """A turn that a program keeps beside its angles: about `axis`, by `scale` × `label` degrees."""

    label: str
    axis: Literal["x", "y", "z"]
    scale: float = 1.0


@dataclass(frozen=True)
class PartialAngles:
    """Angle columns that may stand alone, in any block or in one; ``""`` is an angle of 0."""

    angles: tuple[str, ...]
    block: str = ""
    note: str = ""
    outer: tuple[ExtraTurn, ...] = ()  # in place of the layout's; the table must have the first


@dataclass(frozen=True)
class OpticsBlock:
    """A second block with a row for each group of particles."""

    block: str
    key: str
    name: str
    fields: tuple[str, ...]
    defaults: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class BinnedPositions:
    """Another `writer` of this layout counts positions in the images' pixels, or from 0 to 1.

    Its files are known by the pattern of their tomograms' `names`. An export rules that out with
    a `comment`.
    """

    writer: str
    names: str
    comment: str


@dataclass(frozen=True)
class TableLayout:
    """A program's layout and labels in one file format."""

    signature: tuple[str, ...]  # patterns of labels that mark this layout
    weak_signature: tuple[str, ...] = ()  # everyday words, which count only in this very format
    required: tuple[str, ...] = ()  # labels without which a table is not of this layout
    not_poses: dict[str, str] = field(default_factory=dict)  # blocks, and what their angles are
    angles: tuple[str, ...] = ()  # the preset's labels, if left out
    spec: str = ""  # of those columns, if the format holds rotations in another form
    extensions: tuple[str, ...] = ()  # those that name this program alone
    partial: tuple[PartialAngles, ...] = ()
    unset: float | None = None
    outer: tuple[ExtraTurn, ...] = ()  # S, leftmost first: R = S·A and d = S·shift
    priors: tuple[str, ...] = ()
    prior_unset: float | None = None
    source_uid: str = ""  # the column in which a symmetry mate keeps its particle's uid
    negated_if_mirrored: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by image axis
    stale_if_mirrored: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by what they hold
    fields: dict[str, tuple[ColumnRule, ...]] = field(default_factory=dict)
    optics: OpticsBlock | None = None
    volumes: bool = False  # every particle is a volume
    block: str = ""
    preamble: str = ""
    style: tuple[Literal["bare-labels", "gap", "quoted"], ...] = ()  # of a STAR loop
    omit_zero_shifts: bool = False
    angles_optional: bool = False  # particles with no orientation are written without one
    shifts_elsewhere: bool = False  # in another file, and so not to be added to the positions
    columns: tuple[str, ...] = ()  # always written, in this order
    columns_3d: tuple[str, ...] = ()  # and these, for volumes
    ctf_file: tuple[str, ...] = ()  # the fields that are written only with --out-ctf
    defaults: dict[str, float | str] = field(default_factory=dict)
    counts_in_tilt_pixels: bool = False  # volumes' positions, whatever the tomograms' binning
    whole_positions: bool = False  # the rest of a volume's position goes into its shift
    binned_positions: BinnedPositions | None = None
    positions_remedy: str = ""  # where the positions are, if the table has none
    tomograms: dict[str, tuple[str, ...]] = field(default_factory=dict)  # labels in their list
    entries: tuple[str, ...] = ()  # columns that are equal in one particle's rows for each class
    sample_suffix: str = ""  # the ending of the first time sample's labels
    if_lacking: dict[str, str] = field(default_factory=dict)  # what to say without a field
    needs_extension: bool = False  # an output gets this format only by its extension
    keeps_unknown: bool = False  # the program lets columns be that it does not know
    needs: tuple[str, ...] = ()  # fields that a refinement needs, beyond the optics block's
    needs_every_image: bool = False  # its import wants a row for each image of the stack
    matters: dict[str, tuple[str, ...]] = field(default_factory=dict)  # losses worth a notice
    not_particles: dict[str, str] = field(default_factory=dict)  # labels that mark other lists
    one_tomogram: bool = False  # a file holds the particles of a single tomogram
    allows_several_tomograms: bool = False  # such a file is still written, with a notice
    note: str = ""  # said on every export to this layout

    @property
    def positions_include_shift(self) -> bool:
        """Whether the program has no shifts, and moves its positions instead, as M does."""
        has_shifts = "shift_x" in self.fields or self.shifts_elsewhere
        return "position_x" in self.fields and not has_shifts

    @property
    def field_labels(self) -> set[str]:
        """The labels of all the columns that hold a common field."""
        rules = (rule for rules in self.fields.values() for rule in rules)
        return {label for rule in rules for label in rule.labels}

    def rule_for_writing(self, name: str, volumes: bool) -> ColumnRule | None:
        """Return the first of a field's columns that is written for volumes, or for images."""
        allowed = ("always", "3d" if volumes else "2d")
        return next((rule for rule in self.fields.get(name, ()) if rule.write in allowed), None)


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
    target_only: bool = field(default=False, repr=False)  # another preset reads its tables
    group: str = field(default="", repr=False)  # its heading in the demo's menu
    evidence: Evidence | None = field(default=None, repr=False)
    symmetry: dict[str, str] = field(default_factory=dict, repr=False)
    tables: dict[str, TableLayout] = field(default_factory=dict, repr=False)  # by format

    @property
    def spec(self) -> str:
        return self.convention.spec

    @property
    def names(self) -> tuple[str, ...]:
        return self.convention.names

    def _repr_html_(self) -> str:
        facts = {"Spec": self.spec, "Values": " ".join(self.names), "Labels": " ".join(self.labels)}
        return facts_html(f"{self.title} ({self.name})", facts | {"Notes": self.description})

    def in_format(self, name: str) -> "Preset":
        """Return the preset with the convention that the program's files of one format have."""
        layout = self.tables.get(name)
        if layout is None or not layout.spec:
            return self
        return replace(self, convention=Convention(layout.spec), labels=layout.angles)

    @property
    def shift_rules(self) -> list[str]:
        """Say, for each column that holds the x shift, how it relates to the hub's d."""
        units = {"angstrom": "Å", "alignment-pixel": "alignment pixels", "box": "box widths"}
        rules = []
        for layout in self.tables.values():
            for rule in layout.fields.get("shift_x", ()):
                sign = "+" if rule.scale > 0 else "-"
                unit = units.get(rule.unit, f"{rule.unit}s")
                rules.append(f"{rule.label} = {sign}d in {unit}")
        return rules
