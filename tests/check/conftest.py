"""Images that the real RELION made, with noise at a signal-to-noise ratio of 0.02."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.check.simulation import Molecule, Scene, random_particles, relion_images

COUNT, BOX, PIXEL, SNR = 120, 48, 2.5, 0.02


@pytest.fixture(scope="session")
def molecule():
    return Molecule.random(np.random.default_rng(1), radius=40)


@pytest.fixture(scope="session")
def scene(molecule, tmp_path_factory):
    rng = np.random.default_rng(2)
    table = random_particles(rng, COUNT).round(4)
    table["rlnDefocusV"] = rng.permutation(table.rlnDefocusV)  # so that the defocus angle matters
    blank, volume = np.zeros((1, BOX, BOX)), molecule.density(BOX, PIXEL)
    scene = Scene(blank, volume, PIXEL, table, table, molecule.group)
    return replace(scene, images=relion_images(scene, tmp_path_factory.mktemp("seen"), SNR, rng))


@pytest.fixture
def check(cli):
    """Check a table against map.mrc, and return the JSON, with all its sentences as "said"."""

    def call(table, *options, status=0):
        found = json.loads(cli("check", table, "map.mrc", "--json", *options, status=status).out)
        return found | {"said": " ".join([found["message"], *found["findings"], *found["notices"]])}

    return call
