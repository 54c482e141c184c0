"""Oracles and outside programs that the tests share. Nothing here calls emrot."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from unittest import mock

import mrcfile
import numpy as np
import pandas as pd
import pytest
import starfile
from scipy.spatial.transform import Rotation

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "docs" / "examples"
CRYSTAL = ROOT / "tests" / "data" / "crystal"
REAL_FILES = ROOT.parent / "shared" / "files"
ELEMENTS = [f"r{row}{column}" for row in "123" for column in "123"]
RELION_ANGLES = ["rlnAngleRot", "rlnAngleTilt", "rlnAnglePsi"]
HEADER = (
    "data_particles\nloop_\n_rlnImageName #1\n_rlnAngleRot #2\n_rlnAngleTilt #3\n_rlnAnglePsi #4\n"
)


def require(present, what):
    """Skip without an outside resource; in CI, where all are installed, fail."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not available")


def real_file(name):
    require(REAL_FILES.is_dir(), "the folder of real files")
    return REAL_FILES / name


def more_file(name):
    require((folder := REAL_FILES.with_name("more-files")).is_dir(), "the folder of further files")
    return folder / name


def vectors(name):
    path = ROOT / "tests" / "vectors" / f"{name}.csv"
    return pd.read_csv(path, skiprows=1, engine="python")


def turn(axis, degrees):
    """Right-handed rotations about x, y or z, by scipy."""
    vectors = np.multiply.outer(np.array(degrees, float), np.eye(3)["xyz".index(axis)])
    return Rotation.from_rotvec(vectors, degrees=True).as_matrix()


def relion_matrices(angles):
    """R = Rz(-psi) Ry(-tilt) Rz(-rot) of a table or an array, by scipy."""
    if isinstance(angles, pd.DataFrame):
        angles = angles[RELION_ANGLES]
    return Rotation.from_euler("zyz", -np.array(angles, float), degrees=True).as_matrix()


def random_matrices(count, seed=0):
    return Rotation.from_quat(np.random.default_rng(seed).normal(size=(count, 4))).as_matrix()


def degrees_apart(a, b):
    """The angle of the rotation between matrices, accurate down to round-off."""
    chord = np.linalg.norm(np.asarray(a) - np.asarray(b), axis=(-2, -1))
    return np.degrees(2 * np.arcsin(np.minimum(chord / np.sqrt(8), 1)))


def run_relion(program, *arguments, cwd):
    require(shutil.which(program), program)
    done = subprocess.run([program, *map(str, arguments)], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


BOX, PIXEL = 48, 2.0
# Four unequal blobs with no symmetry: centres in Å from the middle of the box, and heights.
BLOBS = np.array([[16.0, 2, -4], [-6, 18, 6], [2, -10, 18], [-12, -12, -10]])
HEIGHTS = np.array([1.0, 0.8, 0.6, 0.4])


def blob_density(centres):
    """Gaussian blobs at 2D or 3D centres in Å, on a grid with x fastest and its centre at N//2."""
    axis = (np.arange(BOX) - BOX // 2) * PIXEL
    grid = np.stack(np.meshgrid(*[axis] * centres.shape[1], indexing="ij")[::-1], axis=-1)
    return sum(
        height * np.exp(-((grid - centre) ** 2).sum(axis=-1) / (2 * 3.5**2))
        for centre, height in zip(centres, HEIGHTS, strict=True)
    )


def relion_project(folder, star, centres=BLOBS, volumes=False):
    """Project a map of blobs with the real relion_project, for each row of a STAR file."""
    mrcfile.write(
        folder / "map.mrc", blob_density(centres).astype("f4"), voxel_size=PIXEL, overwrite=True
    )
    options = ["--3d_rot"] if volumes else []
    arguments = ["--i", "map.mrc", "--ang", star, "--o", "seen", "--angpix", PIXEL, *options]
    run_relion("relion_project", *arguments, cwd=folder)
    if volumes:
        return np.array([mrcfile.read(path) for path in sorted(folder.glob("seen*.mrc"))])
    return mrcfile.read(folder / "seen.mrcs").reshape(-1, BOX, BOX)


def correlations(a, b):
    return np.array([np.corrcoef(x.ravel(), y.ravel())[0, 1] for x, y in zip(a, b, strict=True)])


def relion_tables(count=8, seed=0, pixel_sizes=(PIXEL,)):
    """Optics and particles with random poses, non-zero shifts and a CTF."""
    rng = np.random.default_rng(seed)
    groups = np.arange(len(pixel_sizes)) + 1
    optics = {
        "rlnOpticsGroupName": [f"opticsGroup{group}" for group in groups],
        "rlnOpticsGroup": groups,
        "rlnVoltage": 200.0,
        "rlnSphericalAberration": 1.4,
        "rlnAmplitudeContrast": 0.08,
        "rlnImagePixelSize": pixel_sizes,
        "rlnImageSize": BOX,
        "rlnImageDimensionality": 2,
    }
    particles = {
        "rlnImageName": [f"{row + 1:06d}@stack.mrcs" for row in range(count)],
        "rlnMicrographName": [f"mic{row // 3 + 1}.mrc" for row in range(count)],
        "rlnCoordinateX": rng.integers(100, 4000, count).astype(float),
        "rlnCoordinateY": rng.integers(100, 4000, count).astype(float),
        "rlnAngleRot": rng.uniform(-180, 180, count),
        "rlnAngleTilt": np.degrees(np.arccos(rng.uniform(-1, 1, count))),
        "rlnAnglePsi": rng.uniform(-180, 180, count),
        "rlnOriginXAngst": rng.uniform(2, 7, count) * rng.choice([-1, 1], count),
        "rlnOriginYAngst": rng.uniform(2, 7, count) * rng.choice([-1, 1], count),
        "rlnDefocusU": rng.uniform(9000, 20000, count),
        "rlnDefocusV": rng.uniform(9000, 20000, count),
        "rlnDefocusAngle": rng.uniform(-90, 90, count),
        "rlnPhaseShift": rng.uniform(10, 100, count),
        "rlnOpticsGroup": np.resize(groups, count),
        "rlnClassNumber": rng.integers(1, 4, count),
        "rlnRandomSubset": rng.integers(1, 3, count),
    }
    return {"optics": pd.DataFrame(optics), "particles": pd.DataFrame(particles).round(6)}


def write_star(tables, path):
    starfile.write(tables, path)
    return path


def read_star(path):
    """Read with starfile, which is independent of emrot's scanner."""
    return starfile.read(path, always_dict=True)


def rewritten(cli, text, *options, name="in.star", status=0):
    """Convert a file with this text. Return the output's text, if any, and what was said."""
    Path(name).write_bytes(text.encode())
    result = cli("convert", name, out := "out" + Path(name).suffix, *options, status=status)
    return (Path(out).read_bytes().decode() if Path(out).exists() else None), result.err


def rows_seen_by_relion(folder, path):
    """Copy a file with the real relion_star_handler, and count the particles in its copy.

    RELION 3.1 opens a file from which it can get no optics, but then copies nothing.
    """
    idle = ["--remove_column", "rlnCtfValidationScore"]
    run_relion("relion_star_handler", "--i", path, "--o", "copy.star", *idle, cwd=folder)
    blocks = read_star(folder / "copy.star")
    return len(blocks.popitem()[1]) if blocks else 0


def assert_only_angles_differ(old, new, labels, also=()):
    """Compare the text of two STAR files, byte for byte but for the spaces beside an angle."""
    for old_line, new_line in zip(old.split("\n"), new.split("\n"), strict=True):
        if old_line != new_line:
            cells = list(zip(labels, old_line.split(), new_line.split(), strict=True))
            assert {label for label, a, b in cells if a != b} <= {*RELION_ANGLES, *also}
            stays = [True, *(label not in (*RELION_ANGLES, *also) for label in labels), True]
            gaps = zip(re.split(r"\S+", old_line), re.split(r"\S+", new_line), strict=True)
            for n, (a, b) in enumerate(gaps):
                spaces = "" if stays[n] and stays[n + 1] else " "
                assert a.replace(spaces, "") == b.replace(spaces, "")


def evaluate(formulas, known, unit=np.pi / 180):
    """Run ``name = expression`` lines, with angles in multiples of `unit` radians."""
    scope = {"sqrt": np.sqrt, "hypot": np.hypot, **known}
    scope |= {"sin": lambda x: np.sin(x * unit), "cos": lambda x: np.cos(x * unit)}
    scope |= {"atan2": lambda y, x: np.arctan2(y, x) / unit, "acos": lambda x: np.arccos(x) / unit}
    exec("\n".join(formulas), scope)
    return scope


def chunks_of(size):
    """Read files in pieces of about `size` bytes, so that any construct falls on an edge."""
    return mock.patch("emrot.streaming.text.CHUNK_BYTES", size)
