import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from emrot.plots.views import Cells
from tests import support
from tests.support import EXAMPLES


def test_cells_have_equal_areas_and_hold_their_own_middles():
    cells, rng = Cells(12), np.random.default_rng(0)
    counts = cells.count(rng.uniform(-1, 1, 2_000_000), rng.uniform(-np.pi, np.pi, 2_000_000))
    assert_allclose(counts, counts.mean(), rtol=0.04)
    x, y, z = cells.directions.T
    assert (cells.count(z, np.arctan2(y, x)) == 1).all()


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_figures(cli, name, start):
    cli("plot", EXAMPLES / "views.star", name, "--title", "$not_math")
    cli("compare", EXAMPLES / "particles.star", EXAMPLES / "particles.star", "--plot", f"b{name}")
    assert all(Path(path).read_bytes().startswith(start) for path in (name, f"b{name}"))
    assert name != "a.svg" or "Particles per cell" in Path(name).read_text()


def test_bars_point_along_the_viewing_direction(cli):
    tables = support.relion_tables(20_000)
    tables["particles"][["rlnAngleRot", "rlnAngleTilt"]] = 41, 61
    cli("plot", support.write_star(tables, "in.star"), "a.bild", "--sym", "C2")
    bars = (
        pd.Series(Path("a.bild").read_text().splitlines())
        .str.extract(r"\.cylinder (.*)")[0]
        .dropna()
    )
    feet = np.loadtxt(bars)[:, :3] / 48 - 1
    rot, tilt = np.radians([41, 61])
    view = np.array([np.sin(tilt) * np.cos(rot), np.sin(tilt) * np.sin(rot), np.cos(tilt)])
    assert_allclose(feet, [view * [-1, -1, 1], view], atol=0.05)


def test_an_unknown_extension_is_refused(cli):
    assert ".png, .svg or .pdf" in cli("plot", EXAMPLES / "views.star", "a.jpeg", status=2).err


@pytest.mark.parametrize(
    ("package", "arguments"),
    [("matplotlib", ["plot", str(EXAMPLES / "views.star"), "a.png"]), ("flask", ["demo"])],
)
def test_a_missing_extra_gives_the_install_command(tmp_path, package, arguments):
    script = f"import sys; sys.modules[{package!r}] = None; from emrot.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert f"pip install {package}" in done.stderr
    assert "Traceback" not in done.stderr
