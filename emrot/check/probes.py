"""Poses that are wrong on purpose, against which the chosen ones must hold their own.

None of them is ever offered as a repair. They show the mistakes that are on no list.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emrot.check.candidates import can_tell_scale
from emrot.check.search import NOISE_FREE_IMAGES, Search
from emrot.formats.mrc import Pixels
from emrot.particles import Rotations
from emrot.rotations import Convention, axis_rotation, turned
from emrot.streaming import Floats

_TURN = 15.0  # degrees
_SCALES = (0.0, 0.5, 0.7, 0.9, 1.1, 1.25, 1.5, 2.0)
_DRAWS = 3  # of each baseline, which are averaged


@dataclass(frozen=True)
class Rivals:
    """The ``(n, k)`` scores of k rivals, and how like the chosen projections theirs are."""

    scores: Pixels
    likeness: Pixels


class Probes:
    """Scores for changes to the poses that a search chose."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._scorer = search.images.scorer
        self._rotations = search.repair.rotations(search.images.poses)
        self._setting = search.images.setting(search.repair)
        # The sample is in random order, so the next rows are random ones.
        self._borrowed = [np.roll(self._rotations, by + 1, axis=0) for by in range(_DRAWS)]
        self._clean = self._scorer.predicted(self._rotations[:NOISE_FREE_IMAGES], self._setting)

    def baselines(self) -> dict[str, Pixels]:
        """Return the scores that an image gets from what all projections have in common."""
        setting = self._setting
        quaternions = np.random.default_rng(0).normal(size=(_DRAWS, len(self._rotations), 4))
        quaternions /= np.linalg.norm(quaternions, axis=-1, keepdims=True)
        random = list(Convention("quaternion").to_matrix(quaternions))
        others = range(1, _DRAWS + 1)
        mispaired = [replace(setting, images=np.roll(setting.images, by, axis=0)) for by in others]
        scores = self._scorer.scores([self._rotations], mispaired)[:, 0]
        return {
            "mispaired images": np.mean([np.roll(scores[:, by - 1], -by) for by in others], axis=0),
            "random rotations": self._scores(random).mean(axis=1),
            "other rows' rotations": self._scores(self._borrowed).mean(axis=1),
        }

    def turns(self) -> Rivals:
        """Score the map turned a little about each axis, and the images about their centre."""
        turns = [axis_rotation(axis, np.array(by)) for axis in np.eye(3) for by in (_TURN, -_TURN)]
        of_map = [self._rotations @ turn for turn in turns]
        in_plane = [turn @ self._rotations for turn in turns[-2:]]
        return self._rivals(of_map + in_plane)

    def mirrors(self) -> Rivals:
        """Score the map mirrored in each axis and in its centre. Not every repair is tried so."""
        turned_over = np.diag([1, 1, -1]) @ self._rotations
        signs = [*(1 - 2 * np.eye(3)), -np.ones(3)]
        return self._rivals([turned_over * each for each in signs])

    def other_readings(self, extra_turns: Floats) -> Rivals:
        """Score the repair when it is made on other angles that stand for the same rotations.

        If those do as well, a conversion has hidden the mistake in some rows, and the repair would
        mend only the rest. `extra_turns` are the turns S that the table keeps apart.
        """
        poses = self._search.images.poses
        repair = self._search.repair
        angles = poses.euler_angles
        assert angles.convention
        middle = np.array(angles.convention.order) == 1
        values = np.where(middle, -angles.values, angles.values % 360 - 180)
        twins = replace(poses, rotations=Rotations(values, angles.convention))
        stored = replace(poses, rotations=Rotations(extra_turns.swapaxes(1, 2) @ angles.matrices))
        readings = [extra_turns @ repair.rotations(stored)]
        if np.allclose(twins.rotations.matrices, angles.matrices):
            readings.append(repair.rotations(twins))
        return self._rivals(readings)

    def telling_factors(self) -> list[float]:
        """Return 1, and the factors for the shifts that would prove something by scoring better."""
        shifts = self._setting.shifts
        poses = self._search.images.poses
        return [1, *(x for x in _SCALES if can_tell_scale(poses, shifts, x * shifts))]

    def scaled_shifts(self, factors: Sequence[float], borrowed: bool = False) -> Pixels:
        """Return a column of scores for each factor; perhaps with other rows' rotations."""
        settings = [replace(self._setting, shifts=x * self._setting.shifts) for x in factors]
        rotations = self._borrowed if borrowed else [self._rotations]
        scores: Pixels = self._scorer.scores(rotations, settings).mean(axis=1)
        return scores

    def resized_map(self, factor: float) -> Pixels:
        """Return two columns of scores: with the map as it is, and `factor` times as large."""
        band = self._scorer.band
        is_known = np.hypot(*band.waves) * factor <= band.rings
        setting = replace(self._setting, ctf=self._setting.ctf * is_known)
        return self._scorer.scores([self._rotations, factor * self._rotations], [setting])[..., 0]

    def moved_map(self) -> Pixels:
        """Return the scores with the map moved a little, each way along each axis."""
        moves = np.vstack([np.eye(3), -np.eye(3)]) * self._scorer.band.resolution / 3
        shifts = (self._setting.shifts + turned(self._rotations, x)[:, :2] for x in moves)
        settings = [replace(self._setting, shifts=each) for each in shifts]
        return self._scorer.scores([self._rotations], settings)[:, 0]

    def _scores(self, rotations: Sequence[Floats]) -> Pixels:
        return self._scorer.scores(rotations, [self._setting])[..., 0]

    def _rivals(self, rotations: Sequence[Floats]) -> Rivals:
        scores = self._scores(rotations)
        clean = self._scorer.scores(rotations, [replace(self._setting, images=self._clean)])
        return Rivals(scores, likeness=clean.mean(axis=0).ravel())
