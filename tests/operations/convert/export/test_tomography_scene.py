"""One scene goes from every tomography layout to every other, by an export and by --into."""

import re
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pytest

from tests import scene as programs
from tests.scene import TILT_PIXEL, notices, scene, write_tomograms

pytestmark = pytest.mark.chunk_rows(5)


class Layout(NamedTuple):
    suffix: str
    write: Any
    read: Any
    voxel: str  # "free" if the file does not state it, "stated", or "tilt" if there is no choice


LAYOUTS = {
    "relion-3.1": Layout(".star", programs.write_relion_3, programs.read_relion, "stated"),
    "relion-4": Layout(".star", programs.write_relion_4, programs.read_relion, "tilt"),
    "relion-5": Layout(".star", programs.write_relion_5, programs.read_relion, "tilt"),
    "relion-import": Layout(".star", None, programs.read_relion, "tilt"),
    "warptools": Layout(".star", programs.write_warptools, programs.read_relion, "free"),
    "warp": Layout(".star", programs.write_m, programs.read_m, "tilt"),
    "dynamo": Layout(".tbl", programs.write_dynamo, programs.read_dynamo, "free"),
    "stopgap": Layout(".star", programs.write_stopgap, programs.read_stopgap, "free"),
    "tom": Layout(".em", programs.write_tom, programs.read_tom, "free"),
    "cryocat": Layout(".csv", programs.write_tom, programs.read_tom, "free"),
}
SOURCES = [name for name, layout in LAYOUTS.items() if layout.write]
TARGETS = [name for name in LAYOUTS if name != "cryocat"]


def written(name, stem, seen, voxel, option):
    """Write a table. Return its name, and the option that says what it does not."""
    layout = LAYOUTS[name]
    layout.write(stem + layout.suffix, seen, voxel)
    return stem + layout.suffix, [option, voxel] * (layout.voxel == "free")


@pytest.mark.parametrize(
    ("source", "target"), sorted({*product(SOURCES, TARGETS)} - {("warp",) * 2})
)
def test_export(cli, source, target):
    path, options = written(source, "in", scene(), 8, "--angpix")
    layout = LAYOUTS[target]
    voxel = TILT_PIXEL if layout.voxel == "tilt" else 5
    options += ["--out-angpix", voxel] * (layout.voxel != "tilt")
    out = "out" + layout.suffix

    result = cli("convert", path, out, "--to", target, *options, *write_tomograms())

    seen = layout.read(out, voxel)
    seen.assert_is(scene())
    assert notices(result) == []
    if target == "stopgap":
        assert not (seen.box % voxel).any()


@pytest.mark.parametrize(("source", "template"), list(product(SOURCES, SOURCES)))
def test_into_after_sorting_cropping_again_and_binning(cli, source, template):
    refined = scene(pose_seed=1)
    order = np.random.default_rng(2).permutation(len(refined.box))
    path, options = written(source, "in", refined.cropped_again(8).rows(order), 8, "--angpix")
    old, more = written(template, "old", scene(), 4, "--out-angpix")
    layout = LAYOUTS[template]
    out, voxel = "out" + layout.suffix, TILT_PIXEL if layout.voxel == "tilt" else 4

    result = cli("convert", path, out, "--into", old, *options, *more, *write_tomograms())

    seen = layout.read(out, voxel)
    seen.assert_is(refined)
    assert notices(result) == []
    if template not in ("warp", "warptools"):  # these have no shifts, so their positions move
        assert (seen.box == layout.read(old, voxel).box).all()


@pytest.mark.parametrize("template", ["relion-4", "relion-5", "warp"])
@pytest.mark.parametrize("angpix", [7.6, 8.1, 8.8])
def test_into_refuses_a_voxel_size_that_is_a_little_wrong(cli, template, angpix):
    path, _ = written("dynamo", "in", scene(pose_seed=1).cropped_again(8), 8, "--angpix")
    old, _ = written(template, "old", scene(), 4, "--out-angpix")
    options = ["--into", old, "--angpix", angpix, "--by-order", *write_tomograms()]

    said = cli("convert", path, "out.star", *options, status=1).err

    scale = float(re.search(r"are (\S+) times those", said)[1])
    assert angpix * scale == pytest.approx(8, abs=0.02)
