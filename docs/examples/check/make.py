"""Make the particles for trying ``emrot check``: ``python -m docs.examples.check.make``.

The molecule is made up. RELION projects it, so the images owe nothing to emrot's own projector.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import mrcfile
import numpy as np

from tests.check.mistakes import spoiled
from tests.check.simulation import Molecule, Scene, random_particles, relion_images
from tests.programs import write_columns
from tests.support import write_star

HERE = Path(__file__).parent
COUNT, BOX, PIXEL, SNR = 100, 40, 4.0, 0.3


def as_bytes(values):
    """Return 8-bit pixels, which keep the files small."""
    return np.rint(values * 127 / np.abs(values).max()).astype(np.int8)


def main():
    rng = np.random.default_rng(3)
    molecule = Molecule.random(rng, radius=55)
    table = random_particles(rng, COUNT, shift=6).round(2)
    scene = Scene(np.zeros((1, BOX, BOX)), molecule.density(BOX, PIXEL), PIXEL, table, table, None)
    with tempfile.TemporaryDirectory() as folder:
        scene = replace(scene, images=relion_images(scene, Path(folder), SNR, rng))
    for name, pixels in (("stack.mrcs", scene.images), ("map.mrc", scene.volume)):
        with mrcfile.new(HERE / name, as_bytes(pixels), overwrite=True) as file:
            if name.endswith(".mrcs"):
                file.set_image_stack()
            file.voxel_size, file.header.label[0] = PIXEL, "Made up, for trying emrot"
    for name, each in (
        ("particles.star", scene),
        ("spoiled.star", spoiled(scene, "inverse rotation", "shift sign")),
    ):
        text = write_star(each.blocks(), HERE / name).read_text()
        text = text.replace("data_", "# version 30001\n\ndata_")
        (HERE / name).write_text(
            "# Made-up particles, for trying emrot.\n" + text.partition("\n")[2]
        )
    write_columns(scene.as_cryosparc(), HERE / "particles", "cs")


if __name__ == "__main__":
    main()
