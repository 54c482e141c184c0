"""The Help as the server gives it, and what its tests need to evaluate it."""

import json
from functools import cache, partial

import numpy as np
from scipy.spatial.transform import Rotation

from emrot.demo.server import create_app
from tests.demo.shown import Reader, displayed, parse_html
from tests.support import ELEMENTS, turn

TURNS = {f"R{axis}": partial(turn, axis) for axis in "xyz"}
# Among them are two-folds in the plane of two axes, where rules by signs go wrong.
TWO_FOLDS = [v / np.linalg.norm(v) for v in [*np.eye(3), (1, -1, 0), (0, -2, 1), (-3, 1, 2)]]


@cache
def help_page(convention=""):
    answer = create_app("t").test_client().get(f"/help?token=t&convention={convention}")
    assert answer.status_code == 200
    return parse_html(answer.text)


def groups(element):
    return [displayed(group) for group in element.findall(".//div[@class='formulas']")]


def named(names, values):
    return dict(zip(names.split() if isinstance(names, str) else names, values, strict=True))


def about(axis, degrees):
    return Rotation.from_rotvec(degrees * np.array(axis), degrees=True).as_matrix()


def matrix_of(row, letter="r"):
    return row[[letter + name[1:] for name in ELEMENTS]].to_numpy(float).reshape(3, 3)


def by_largest_root(groups, matrix):
    """Follow the Help's rule: use the group whose first line, a square root, is the largest."""

    def root(group):
        with np.errstate(invalid="ignore"):
            return np.nan_to_num([*Reader({"R": matrix}).read(group[0]).values()][-1])

    return Reader({"R": matrix}).read(*max(groups, key=root))


def drawn(element):
    return [json.loads(svg.get("data-scene")) for svg in element.iter("svg")]
