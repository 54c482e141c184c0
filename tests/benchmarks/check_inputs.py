"""The input of the check's benchmark: a refinement's table, its 256-pixel images and a larger map.

The table names a stack for every 250 rows. Those are links to a few real stacks, and each row has
the pose and the defocus of the image that it names, so that the verdict is "fits".
"""

import mrcfile
import numpy as np
from scipy.spatial.transform import Rotation

BOX, PIXEL, MAP_BOX = 256, 1.244835, 512
STACKS, PER_STACK = 4, 250
BEADS, SIGMA = np.random.default_rng(0).normal(0, 35, (200, 3)), 4.0  # Å


def profiles(centres, box):
    places = (np.arange(box) - box // 2) * PIXEL * BOX / box
    return np.exp(-(((places - centres[:, None]) / SIGMA) ** 2).clip(max=30) / 2).astype("f4")


def volume(path):
    x, y, z = (profiles(along, MAP_BOX) for along in BEADS.T)
    density = np.array([(y * height[:, None]).T @ x for height in z.T])
    mrcfile.write(path, density, overwrite=True, voxel_size=PIXEL * BOX / MAP_BOX)


def image(angles, origin, defocus, rng):
    turned = Rotation.from_euler("zyz", -angles, degrees=True).apply(BEADS)
    x, y = (profiles(along, BOX) for along in (turned[:, :2] - origin).T)
    squared = np.fft.fftfreq(BOX, PIXEL)[:, None] ** 2 + np.fft.rfftfreq(BOX, PIXEL) ** 2
    ctf = np.sin(0.06185 * defocus * squared - 323.6 * squared**2 + 0.1)  # at 300 kV
    signal = np.fft.irfft2(np.fft.rfft2(y.T @ x) * ctf)
    return signal / signal.std() + 7 * rng.standard_normal(signal.shape)


def table(path, formats, header, rows):
    """Write the `rows`, whose columns have these `formats`, and their stacks beside them."""
    rng, count = np.random.default_rng(1), STACKS * PER_STACK
    angles = np.degrees(rng.uniform([-np.pi, -1, -np.pi], [np.pi, 1, np.pi], (count, 3)))
    angles[:, 1] = np.degrees(np.arccos(np.radians(angles[:, 1])))
    origins, defoci = rng.normal(0, 4, (count, 2)), rng.uniform(8000, 25000, count)
    stacks = [path.with_name(f"check{number}.mrcs") for number in range(STACKS)]
    images = (image(*each, rng) for each in zip(angles, origins, defoci, strict=True))
    for stack in stacks:
        mrcfile.write(stack, np.array([next(images) for _ in range(PER_STACK)], "f4"), True, PIXEL)

    labels = "AngleRot AngleTilt AnglePsi OriginXAngst OriginYAngst DefocusU DefocusV".split()  # noqa: SIM905
    known = np.column_stack([angles, origins, defoci, defoci]).tolist()
    # A row has a value for each % of the template, so the image's name has two.
    owners = [label for label, form in formats.items() for _ in range(form.count("%"))]
    places, template = [*map(owners.index, labels)], " ".join(formats.values()) + " \n"
    with path.open("w") as file:
        file.write(header)
        for number, row in enumerate(map(list, rows)):
            for place, value in zip(places, known[number % count], strict=True):
                row[place] = value
            file.write(template % tuple(row))
            if not number % PER_STACK:
                name = formats["ImageName"].partition("@")[2] % (number // PER_STACK)
                link = path.parent / name
                link.parent.mkdir(parents=True, exist_ok=True)
                link.unlink(missing_ok=True)
                link.symlink_to(stacks[number % count // PER_STACK].resolve())
