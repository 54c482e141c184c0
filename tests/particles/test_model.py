"""The hub's type, and decoding into it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emrot
from emrot.particles import Particles, open_particles
from emrot.particles.coding.decode import read
from emrot.presets.fields import FIELDS, split_axis
from emrot.streaming.text import TextRows
from tests import support


@pytest.mark.parametrize("name", FIELDS)
def test_every_common_field_is_an_attribute(name):
    vector, axis = split_axis(name)
    values = np.array([7.0] if axis is None else [[7.0, 8.0, 9.0]])
    particles = Particles.from_fields(np.arange(1), {vector: values})
    assert particles.field(name).tolist() == [7 + (axis or 0)]


def test_lengths_arrive_in_angstrom():
    tables = support.relion_tables(pixel_sizes=[1.5, 2.5])
    rows = tables["particles"]
    with open_particles(tables, {}) as opened:
        wanted = ["rotation", "shift", "position", "stack", "index", "defocus_u", "class"]
        (particles,) = read(opened.table(), *wanted)
    sizes = np.resize([1.5, 2.5], 8)[:, None]
    assert_allclose(particles.position[:, :2], rows.filter(like="rlnCoordinate") * sizes)
    assert_allclose(particles.shift[:, :2], -rows.filter(like="rlnOrigin"))
    assert_allclose(particles.rotation.matrices, support.relion_matrices(rows), atol=1e-14)
    assert particles.index.tolist() == list(range(1, 9))
    assert particles.defocus_u.tolist() == list(rows.rlnDefocusU)
    assert particles.class_number.tolist() == list(rows.rlnClassNumber)
    assert particles.defocus_v is None


def test_a_rewrite_parses_only_the_angle_columns(tmp_path, monkeypatch):
    parsed, column, parse = set(), TextRows._column, TextRows._parse
    monkeypatch.setattr(TextRows, "_column", lambda rows, x: parsed.add(x) or column(rows, x))
    monkeypatch.setattr(TextRows, "_parse", lambda rows, x: parsed.update(x) or parse(rows, x))
    path = support.write_star(support.relion_tables(), tmp_path / "a.star")
    emrot.convert_file(path, tmp_path / "b.star", target="ccp4")
    assert parsed == set(support.RELION_ANGLES)


def test_a_prior_in_pixels_is_exported_in_angstrom(tmp_path):
    rows = support.relion_tables()["particles"].drop(columns="rlnOpticsGroup")
    with pytest.warns(emrot.EmrotWarning, match="voltage"):
        emrot.write(
            rows.assign(rlnOriginXPrior=[1.0, 999] * 4),
            tmp_path / "a.star",
            target="relion",
            angpix=1.5,
        )
    assert set(support.read_star(tmp_path / "a.star")["particles"].rlnOriginXPriorAngst) == {
        1.5,
        999,
    }
