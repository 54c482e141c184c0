"""Read the sampled images and the map, and say what had to be assumed about them."""

from pathlib import Path

import numpy as np

from emrot.check.ctf import USUAL_OPTICS, CtfForm, ctf_forms, has_defocus
from emrot.check.fourier import Band, Projector, read_images
from emrot.check.progress import stage
from emrot.check.repairs import STEPS
from emrot.check.sample import Sample
from emrot.check.scoring import Scorer
from emrot.check.search import Images
from emrot.errors import DataError, counted
from emrot.formats.mrc import MrcFile
from emrot.particles import ParticleTable
from emrot.streaming import Floats, Ints, PathLike

_SAME_SIZE = 0.02  # pixel sizes that differ by less than this share


def open_map(path: PathLike) -> MrcFile:
    file = MrcFile.open(Path(path))
    if len(file) == 1 or ".mrcs" in file.path.suffixes:
        what = "a single image" if len(file) == 1 else "a stack of images"
        raise DataError(f"{path} is {what}, not a map. Give the 3D map that the poses refer to.")
    if not all(file.pixel_sizes):
        raise DataError(
            f"{path} states no pixel size. Put it into the header, for example with "
            "'relion_image_handler --i map.mrc --o sized.mrc --force_header_angpix SIZE'."
        )
    return file


def load(table: ParticleTable, sample: Sample, volume: MrcFile) -> tuple[Images, list[CtfForm]]:
    """Return the images, and the forms of the CTF that they may have."""
    numbered = list(zip(sample.stacks, sample.indices.tolist(), strict=True))
    files = [stack.nearest_file(index) for stack, index in numbered]
    boxes = np.array([file.shape[2] for file in files])
    pixels = _pixel_sizes(table, sample, files, boxes)
    band = Band.choose(float(np.median(boxes * pixels)), max(pixels.max(), *volume.pixel_sizes))
    _note_map(table, volume, band)
    with stage(0, 0.5):
        projector = Projector(volume, band)

    # With each image come the two beside it, in case the numbers are off by one.
    steps = [0, *STEPS]
    places = [stack.place(index + step) for step in steps for stack, index in numbered]
    with stage(0.5, 1):
        terms = np.split(read_images(band, places, np.tile(pixels, len(steps))), len(steps))
    if not terms[0].any():
        raise DataError(f"The images that were drawn, as from {files[0].path}, are all blank.")
    scorer = Scorer(band, projector, terms[0])

    _note_ctf(table, sample)
    forms = ctf_forms(sample.fields, band.frequencies, len(sample))
    aligned = sample.fields.get("alignment_pixel_size", pixels)
    pixel_ratio = float(np.median(pixels / sample.poses.pixel_sizes))
    by_axis = [volume.axes.index(axis) for axis in range(3)]
    images = Images(
        scorer=scorer,
        poses=sample.poses,
        terms=dict(zip(steps, map(scorer.whitened, terms), strict=True)),
        ctf=forms[0],
        other_sizes=[volume.pixel_sizes[2], float(np.median(pixels)), float(np.median(aligned))],
        image_slip=pixel_ratio if (boxes % 2 == 0).all() else 0.0,
        map_slips=[volume.pixel_sizes[k] if volume.shape[k] % 2 == 0 else 0.0 for k in by_axis],
    )
    return images, forms


def _pixel_sizes(table: ParticleTable, sample: Sample, files: list[MrcFile], boxes: Ints) -> Floats:
    """Return the size of each image's pixels, which is not the table's if it was downsampled."""
    stated = sample.poses.pixel_sizes
    in_header = np.array([file.pixel_sizes[2] for file in files])
    stated_boxes = sample.fields.get("box", boxes)
    is_cropped = (in_header != 1) & np.isclose(in_header, stated, _SAME_SIZE)
    is_resampled = (stated_boxes > 0) & (stated_boxes != boxes) & ~is_cropped
    sizes = np.where(is_resampled, stated * stated_boxes / boxes, stated)
    if is_resampled.any():
        row = int(is_resampled.argmax())
        table.notices.add(
            f"{table.name} has a box of {stated_boxes[row]:g} pixels, but the images of "
            f"{files[row].path} are {boxes[row]} wide. They are taken as resampled, to "
            f"{sizes[row]:.4g} Å."
        )
    # Many programs write 1 into the header, whatever the pixel size is.
    is_known = ~np.isin(in_header, (0, 1))
    differs = is_known & ~is_resampled & ~np.isclose(in_header, sizes, _SAME_SIZE)
    if differs.any():
        row = int(differs.argmax())
        table.notices.add(
            f"The pixel size is taken as {sizes[row]:g} Å, though the header of {files[row].path} "
            f"says {in_header[row]:g} Å. If the header is right, give that with `--angpix`."
        )
    return sizes


def _note_map(table: ParticleTable, volume: MrcFile, band: Band) -> None:
    if volume.axes != (2, 1, 0):
        table.notices.add(
            f"The header of {volume.path} gives its axes in another order than x, y, z. That is "
            "followed here, though most refinement programs ignore it."
        )
    if {*volume.pixel_sizes} == {1} and not np.isclose(volume.width, band.width, _SAME_SIZE):
        table.notices.add(
            f"{volume.path} states a pixel size of exactly 1 Å, which may be a placeholder. That "
            f"makes it {volume.width:g} Å wide, and the images are {band.width:g} Å."
        )


def _note_ctf(table: ParticleTable, sample: Sample) -> None:
    if not has_defocus(sample.fields):
        remedy = " Give its CTF file with `--passthrough`." if table.layout.ctf_file else ""
        if largest := np.abs(sample.fields.get("defocus_u", 0)).max():
            remedy = f" Its defocus is at most {largest:g} Å, so it is probably in µm: mend that."
        table.notices.add(
            f"{table.name} has no usable CTF, so a typical one stands in, and the check is less "
            f"sharp.{remedy}"
        )
    elif lacking := [name for name in USUAL_OPTICS if name not in sample.fields]:
        taken = ", ".join(f"{name}={USUAL_OPTICS[name]:g}" for name in lacking)
        table.notices.add(
            f"{table.name} lacks {counted(len(lacking), 'setting')} of the microscope, so the "
            f"check starts from {taken}. Give the real ones with `--fill`."
        )
