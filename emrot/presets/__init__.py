"""Programs as data: the files in ``presets/``, and users' own."""

from emrot.presets.catalogue import ConventionLike, all_presets, get_preset, list_presets, resolve
from emrot.presets.fields import (
    BOX_UNIT,
    COUNTS,
    OUTPUT_SIZE,
    PIXEL_SIZES,
    TEXTS,
    TILT_SIZE,
    components,
    split_axis,
)
from emrot.presets.model import ColumnRule, Preset, TableLayout
