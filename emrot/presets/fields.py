"""The common fields: the names by which a preset says what its columns hold.

Each is an attribute of the hub's type, `emrot.particles.model.Particles`, which gives its meaning.
"""

# fmt: off
NUMBERS = (
    "defocus_u", "defocus_v", "defocus_angle", "phase_shift", "voltage", "cs",
    "amplitude_contrast", "pixel_size", "alignment_pixel_size", "position_pixel_size",
    "tilt_pixel_size", "tilt_min", "tilt_max", "score", "occupancy", "track_length",
    "filament_angle", "b_factor", "ctf_scale", "beam_tilt_x", "beam_tilt_y",
)
COUNTS = (
    "index", "id", "uid", "class", "half_set", "optics_group", "object", "active", "box",
    "dimensions", "micrograph_width", "micrograph_height",
    "tomogram_size_x", "tomogram_size_y", "tomogram_size_z",
)
TEXTS = (
    "image", "original_image", "stack", "micrograph", "name", "tube",
    "object_name", "user", "session",
)
# fmt: on
# Each of these has components: shift_x, shift_y and shift_z.
VECTORS = ("shift", "shift_prior", "position", "fractional")
# A column that holds one of these must state its unit.
LENGTHS = ("shift", "shift_prior", "position", "track_length")

# The field that gives each unit of length in Å. Where a table lacks it, pixel_size does.
PIXEL_UNITS = {
    "pixel": "pixel_size",
    "alignment-pixel": "alignment_pixel_size",
    "voxel": "position_pixel_size",
}
PIXEL_SIZES = tuple(PIXEL_UNITS.values())
TILT_SIZE = "tilt_pixel_size"
OUTPUT_SIZE = "output_pixel_size"  # what --out-angpix gives; no column holds it
# A length as a fraction of the box, whose width in Å is the field "box" times the pixel size.
BOX_UNIT = "box"


def components(vector: str) -> list[str]:
    """Return the three fields of a vector: shift_x, shift_y and shift_z for "shift"."""
    return [f"{vector}_{axis}" for axis in "xyz"]


def split_axis(name: str) -> tuple[str, int | None]:
    """Return ``("shift", 1)`` for "shift_y", and ``(name, None)`` for a field of no vector."""
    return (name[:-2], "xyz".index(name[-1])) if name[-2:] in ("_x", "_y", "_z") else (name, None)


FIELDS = (*NUMBERS, *COUNTS, *TEXTS, *(name for vector in VECTORS for name in components(vector)))
