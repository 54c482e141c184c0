"""What a user may say about an input table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from emrot.errors import UsageError, did_you_mean
from emrot.formats.registry import Passthrough
from emrot.parsing import parse_number
from emrot.particles.opening.tomograms import TomogramFiles, Tomograms, read_tomograms
from emrot.particles.recognising.labels import ColumnNames
from emrot.presets import ConventionLike
from emrot.presets.fields import COUNTS, NUMBERS, OUTPUT_SIZE, PIXEL_SIZES, TEXTS, TILT_SIZE

FillValues = Mapping[str, float | str]

# One value for all rows would make no sense for these.
_DIFFER_BY_ROW = ("uid", "id", "index", "original_image", "tube", "track_length", "filament_angle")
_FILLABLE = [name for name in (*NUMBERS, *COUNTS, *TEXTS) if name not in _DIFFER_BY_ROW]


@dataclass(frozen=True)
class InputOptions:
    """Options that override what is detected in an input table. `convert_file` describes them."""

    source: ConventionLike | None = None
    columns: ColumnNames | None = None
    block: str | None = None
    angpix: float | None = None
    passthrough: Passthrough = None
    fill: FillValues | None = None
    flip_y: bool = True
    drop_bad_rows: bool | None = None  # None where the user has no such option
    fallback_angpix: float | None = None  # counts only if the table states no pixel size
    tomograms: Tomograms | None = None
    offsets: bool = True  # allow for where each program puts the centre of the first voxel
    out_angpix: float | None = None
    angpix_is_of_voxels: bool = False  # where a table states that apart from its images' size
    shift_box: int | None = None  # shifts are pixels of this box, and not fractions of the box
    # The given fields and the options that have gone into a result so far.
    used: set[str] = field(default_factory=set, compare=False, repr=False)

    def for_positions(
        self,
        tomograms: TomogramFiles | None,
        no_offsets: bool,
        shift_box: int | None,
        out_angpix: float | None = None,
    ) -> "InputOptions":
        """Add the options of a job that places the particles, and read any lists of tomograms."""
        return replace(
            self,
            tomograms=read_tomograms(tomograms),
            offsets=not no_offsets,
            shift_box=shift_box,
            out_angpix=out_angpix,
            angpix_is_of_voxels=True,
        )

    def unused(self) -> list[str]:
        """Return the options that were given and have had no effect."""
        given = {name: f"`--fill {name}`" for name in self.fill or ()}
        given |= {} if self.angpix is None else {"angpix": "`--angpix`"}
        given |= {} if self.out_angpix is None else {OUTPUT_SIZE: "`--out-angpix`"}
        given |= {"tomograms": "`--tomograms`"} if self.tomograms else {}
        given |= {} if self.offsets else {"offsets": "`--no-offsets`"}
        given |= {} if self.flip_y else {"flip_y": "`--no-flip-y`"}
        given |= {} if self.shift_box is None else {"shift_box": "`--shift-box`"}
        used = self.used | ({"angpix"} if self.used & {*PIXEL_SIZES} else set())
        return [option for name, option in given.items() if name not in used]


def checked_value(name: str, value: float | str, option: str = "") -> float | str:
    """Return the value that --fill, or another `option`, gives to the field `name`."""
    if name not in _FILLABLE:
        raise UsageError(
            f"`--fill` has no field {name!r}.{did_you_mean(name, _FILLABLE)} "
            f"The fields are {', '.join(_FILLABLE)}."
        )
    if name in TEXTS:
        return str(value)
    number = parse_number(str(value))
    wanted, fits = "a number", math.isfinite(number)
    if name in (*PIXEL_SIZES, TILT_SIZE):
        wanted, fits = "a positive number of Å", fits and number > 0
    elif name in COUNTS:
        wanted, fits = "a whole number", fits and number.is_integer()
    if not fits:
        raise UsageError(f"{option or f'`--fill {name}`'} takes {wanted}, not {value!r}.")
    return number
