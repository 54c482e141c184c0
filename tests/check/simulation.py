"""Made-up molecules of Gaussian beads, and their images. Nothing here calls emrot.

An image is drawn bead by bead in real space, so it shares no step with emrot's projector.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import mrcfile
import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from tests.support import RELION_ANGLES, degrees_apart, relion_matrices, run_relion, write_star

ORIGINS = ["rlnOriginXAngst", "rlnOriginYAngst"]
MICROSCOPE = {"rlnVoltage": 300.0, "rlnSphericalAberration": 2.7, "rlnAmplitudeContrast": 0.1}


@dataclass(frozen=True)
class Molecule:
    beads: np.ndarray  # (n, 3), in Å from the centre
    sigma: float  # Å
    group: np.ndarray  # (k, 3, 3), its symmetry

    @classmethod
    def random(cls, rng, radius, symmetry="C1", beads=300, domains=8, stretch=1.0):
        """Return domains of beads within `radius` Å; `stretch` times as long in z as wide."""
        group = Rotation.create_group(symmetry).as_matrix()
        domains, beads = max(domains // len(group), 2), max(beads // len(group), 8)
        directions = Rotation.random(domains, rng).apply([0, 0, 1])
        centres = 0.7 * radius * directions * rng.uniform(0.1, 1, (domains, 1)) ** (1 / 3)
        spread = 0.28 * radius / (domains * len(group)) ** (1 / 3)
        unit = np.resize(centres, (beads, 3)) + rng.normal(0, spread, (beads, 3))
        unit /= [stretch, stretch, 1]
        return cls(np.concatenate(unit @ group.swapaxes(1, 2)), radius / 16, group)

    def density(self, box, pixel):
        x, y, z = (self._profiles(along, box, pixel) for along in self.beads.T)
        return np.array([(y * height[:, None]).T @ x for height in z.T])

    def projections(self, rotations, box, pixel):
        x, y = (self._profiles(rotations[:, axis] @ self.beads.T, box, pixel) for axis in (0, 1))
        return y.swapaxes(1, 2) @ x

    def _profiles(self, centres, box, pixel):
        grid = (np.arange(box, dtype="f4") - box // 2) * np.float32(pixel / self.sigma)
        squares = (grid - (centres / self.sigma).astype("f4")[..., None]) ** 2
        return np.exp(-squares.clip(max=30) / 2)


def relion_angles(matrices):
    """The inverse of `relion_matrices`, with the tilt from 0 to 180."""
    return Rotation.from_matrix(np.swapaxes(matrices, 1, 2)).as_euler("ZYZ", degrees=True)


def random_particles(rng, count, shift=4.0, defocus=(8000, 20000)):
    """Return a RELION table. `shift` is the standard deviation in Å along each axis."""
    table = pd.DataFrame(
        relion_angles(Rotation.random(count, rng).as_matrix()), None, RELION_ANGLES
    )
    table[ORIGINS] = rng.normal(0, shift, (count, 2))
    mean, astigmatism = rng.uniform(*defocus, count), rng.uniform(0, 800, count)
    return table.assign(
        rlnDefocusU=mean + astigmatism,
        rlnDefocusV=mean - astigmatism,
        rlnDefocusAngle=rng.uniform(-90, 90, count),
        rlnOpticsGroup=1,
        number=np.arange(count) + 1,
    )


def ctf(table, box, pixel):
    """RELION's CTF at 300 kV, on the grid of ``rfft2``."""
    ky, kx = np.meshgrid(np.fft.fftfreq(box, pixel), np.fft.rfftfreq(box, pixel), indexing="ij")
    u, v, angle = (
        table[["rlnDefocusU", "rlnDefocusV", "rlnDefocusAngle"]].to_numpy().T[..., None, None]
    )
    cos, sin, wavelength = np.cos(np.radians(angle)), np.sin(np.radians(angle)), 0.019687
    chi = np.pi * wavelength * (u * (kx * cos + ky * sin) ** 2 + v * (ky * cos - kx * sin) ** 2)
    chi = (chi - np.pi / 2 * 2.7e7 * wavelength**3 * (kx**2 + ky**2) ** 2).astype("f4")
    return 0.995 * np.sin(chi) + 0.1 * np.cos(chi)


def images_of(molecule, table, box, pixel, snr, rng):
    """Return noisy images. `snr` is the ratio of variances, and a third of the noise is ice."""
    ky, kx = np.fft.fftfreq(box, pixel)[:, None], np.fft.rfftfreq(box, pixel)
    x, y = table[ORIGINS].to_numpy().T[..., None, None]
    terms = np.fft.rfft2(molecule.projections(relion_matrices(table), box, pixel))
    terms = terms * np.exp(2j * np.pi * kx * x) * np.exp(2j * np.pi * ky * y)
    transfer, shape = ctf(table, box, pixel), (len(table), box, box)
    signal = np.fft.irfft2(terms * transfer, shape[1:])
    ice = np.fft.irfft2(np.fft.rfft2(rng.standard_normal(shape, "f4")) * transfer, shape[1:])
    noise = ice / ice.std() + np.sqrt(2) * rng.standard_normal(shape, "f4")
    return (signal * np.sqrt(snr) / signal.std() + noise / np.sqrt(3)).astype("f4")


def relion_images(scene, folder, snr, rng, *options):
    """Return the images that the real ``relion_project --ctf`` makes, with white noise."""
    given = ["--i", "map.mrc", "--ang", scene.write(folder).name, "--angpix", scene.pixel]
    run_relion("relion_project", *given, "--ctf", *options, "--o", "seen", cwd=folder)
    signal = mrcfile.read(Path(folder, "seen.mrcs"))
    return signal / signal.std() * np.sqrt(snr) + rng.standard_normal(signal.shape)


@dataclass(frozen=True)
class Scene:
    """Images, a map and a table. `truth` is the table that fits them."""

    images: np.ndarray
    volume: np.ndarray
    pixel: float
    table: pd.DataFrame
    truth: pd.DataFrame
    group: np.ndarray

    @classmethod
    def simulated(cls, molecule, table, box, pixel, snr, rng):
        images = images_of(molecule, table, box, pixel, snr, rng)
        return cls(images, molecule.density(box, pixel), pixel, table, table, molecule.group)

    def with_columns(self, labels, values):
        table = self.table.copy()
        table[labels] = np.asarray(values)
        return replace(self, table=table)

    def blocks(self, stack="stack.mrcs"):
        sizes = {"rlnImagePixelSize": self.pixel, "rlnImageSize": self.images.shape[-1]}
        optics = {
            "rlnOpticsGroup": [1],
            "rlnOpticsGroupName": "opticsGroup1",
            **MICROSCOPE,
            **sizes,
        }
        particles = self.table.drop(columns="number")
        particles.insert(0, "rlnImageName", [f"{n:06d}@{stack}" for n in self.table.number])
        return {
            "optics": pd.DataFrame(optics).assign(rlnImageDimensionality=2),
            "particles": particles,
        }

    def as_cryosparc(self, stack="stack.mrcs"):
        """Return the table under the labels of a ``.cs`` file."""
        table, box = self.table, self.images.shape[-1]
        poses = -Rotation.from_matrix(relion_matrices(table)).as_rotvec()
        shifts = table[ORIGINS].to_numpy() / self.pixel
        columns = {
            "uid": table.index + 1,
            **{"blob/path": stack, "blob/idx": table.number - 1, "blob/psize_A": self.pixel},
            **{"blob/shape[0]": box, "blob/shape[1]": box, "ctf/exp_group_id": 0},
            **{"ctf/accel_kv": 300.0, "ctf/cs_mm": 2.7, "ctf/amp_contrast": 0.1},
            **{"ctf/df1_A": table.rlnDefocusU, "ctf/df2_A": table.rlnDefocusV},
            "ctf/df_angle_rad": np.radians(table.rlnDefocusAngle),
            **{f"alignments3D/pose[{axis}]": poses[:, axis] for axis in range(3)},
            **{f"alignments3D/shift[{axis}]": shifts[:, axis] for axis in range(2)},
            "alignments3D/psize_A": self.pixel,
        }
        return pd.DataFrame(columns)

    def write(self, folder="."):
        """Write particles.star, stack.mrcs and map.mrc."""
        mrcfile.write(Path(folder, "stack.mrcs"), self.images.astype("f4"), True, self.pixel)
        self.write_map(folder)
        return write_star(self.blocks(), Path(folder, "particles.star"))

    def write_map(self, folder="."):
        mrcfile.write(Path(folder, "map.mrc"), self.volume.astype("f4"), True, self.pixel)

    def errors_of(self, particles):
        """Return how far a table is from the truth: in degrees, Å (rms) and numbers of images."""
        mates = relion_matrices(self.truth)[:, None] @ self.group
        degrees = degrees_apart(relion_matrices(particles)[:, None], mates).min(axis=1).max()
        shifts = particles[ORIGINS].to_numpy() - self.truth[ORIGINS].to_numpy()
        numbers = [int(name.split("@")[0]) for name in particles.rlnImageName]
        return degrees, np.sqrt((shifts**2).mean()), np.abs(numbers - self.truth.number).max()
