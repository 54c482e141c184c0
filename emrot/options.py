"""The input options, which say how to read a table. They are declared here, and nowhere else.

The command's flags, the keywords of the public functions, the help of both and the page's fields
are all made from this declaration. `emrot.particles.opening` acts on them.
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, Protocol, TypeAlias, TypedDict, get_args

if sys.version_info >= (3, 11):
    from typing import Unpack as Unpack
elif TYPE_CHECKING:
    from typing_extensions import Unpack as Unpack
else:
    Unpack = list  # Python 3.10 only needs something that takes brackets

if TYPE_CHECKING:  # a command shows its help without loading these
    import pandas as pd

    from emrot.presets import ConventionLike
    from emrot.streaming import PathLike


class PolarsFrame(Protocol):
    """Stands for ``polars.DataFrame`` in annotations, since polars need not be installed."""

    def get_column(self, name: str) -> Any: ...


Tables: TypeAlias = "pd.DataFrame | PolarsFrame | dict[str, Any]"
TableLike: TypeAlias = "PathLike | Tables"
ColumnNames = str | Sequence[str | int]
FillValues = Mapping[str, float | str]

_SIZES = "Sizes and positions in the input"


@dataclass(frozen=True)
class Option:
    """How one option is offered. Its keyword is the name under which it is declared."""

    flag: str
    kind: Literal["text", "convention", "number", "count", "pairs", "switch", "file", "files"]
    help: str
    label: str  # of its control on the page
    placeholder: str = ""  # for its value, in the command's help
    example: str = ""  # shown in its empty control on the page
    in_python: str = ""  # what a script may give, where the help does not make that plain
    default: bool | None = None
    heading: str = "Reading the input"  # its section of a command's help
    is_of_one_table: bool = False  # in a job with two tables, the second does not get it


# fmt: off
class CommonOptions(TypedDict, total=False):
    """The input options whose keywords no public function needs for a purpose of its own."""

    block: Annotated[str | None, Option(
        "--block", "text", "The STAR block to use, if several have angles.",
        placeholder="NAME", label="STAR block", example="the one with angles")]
    angpix: Annotated[float | None, Option(
        "--angpix", "number",
        "The size in Å of the input's pixels or voxels, where it states none or a wrong one.",
        placeholder="Å", label="Pixel size", example="in Å; the file's own", heading=_SIZES)]
    fill: Annotated[FillValues | None, Option(
        "--fill", "pairs",
        "A value that the input lacks, such as voltage=200, box=256 or stack=all.mrcs.",
        in_python='Give a dict: ``{"voltage": 200, "box": 256}``.', placeholder="FIELD=VALUE",
        label="Missing values", example="such as voltage=300 stack=all.mrcs", heading=_SIZES)]
    passthrough: Annotated["PathLike | Sequence[PathLike] | None", Option(
        "--passthrough", "files", "cryoSPARC's passthrough .cs file, or the ctf.pkl of a pose.pkl.",
        in_python="Give a path or a list of paths, with an input that is a file too.",
        label="Passthrough file", is_of_one_table=True)]
    tomograms: Annotated["TableLike | Sequence[TableLike] | None", Option(
        "--tomograms", "files", "RELION's tomograms.star, or Dynamo's map of numbers and files.",
        in_python="Give a path, RELION's list as `read` returns it, or a list of those.",
        label="List of tomograms", heading=_SIZES)]
    shift_box: Annotated[int | None, Option(
        "--shift-box", "count",
        "The width of the box whose pixels a .pkl's shifts count, if they are no fractions.",
        placeholder="N", label="Box of the shifts", example="for a .pkl, in pixels",
        heading=_SIZES)]
    flip_y: Annotated[bool, Option(
        "--no-flip-y", "switch",
        "Measure cryoSPARC's y coordinate from the micrograph's far edge, as is the default.",
        default=True, label="cryoSPARC's y runs from the near edge", heading=_SIZES)]
    no_offsets: Annotated[bool, Option(
        "--no-offsets", "switch",
        "Take positions as they stand, not allowing for where a program puts its first voxel.",
        default=False, label="Ignore where the first voxel is", heading=_SIZES)]
    drop_bad_rows: Annotated[bool, Option(
        "--drop-bad-rows", "switch", "Leave out rows that cannot be read, and count them.",
        default=False, label="Leave out bad rows")]


class InputOptions(CommonOptions, total=False):
    """All the input options, as the keywords of a function that reads a table."""

    source: Annotated["ConventionLike | None", Option(
        "--from", "convention", "The input's program or convention, if it is not recognised.",
        placeholder="CONVENTION", label="Convention of the file", is_of_one_table=True)]
    columns: Annotated[ColumnNames | None, Option(
        "--columns", "text", "The angle columns, by label or by number from 1.",
        placeholder="A,B,C", label="Angle columns", example="by label, or 1,2,3",
        is_of_one_table=True)]
    positions: Annotated["PathLike | None", Option(
        "--positions", "file", "The IMOD model of a PEET motive list, with a point for each row.",
        label="PEET's model", is_of_one_table=True)]
# fmt: on


# By keyword, with the two that people need most at the top.
OPTIONS: dict[str, Option] = {
    name: get_args(InputOptions.__annotations__[name])[1]
    for name in ("source", "columns", *InputOptions.__annotations__)
}


def given_flags(options: Mapping[str, Any]) -> dict[str, str]:
    """Return the input options that do not have their default, each as a message names it."""
    flags = {}
    for name, option in OPTIONS.items():
        value = options.get(name)
        if value is None or (isinstance(value, tuple | list | dict) and not value):
            continue
        if option.kind != "switch" or bool(value) != option.default:
            flags[name] = f"`{option.flag}`"
    return flags
