"""A rigid motion, and what it does to each quantity of a model."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from emrot.rotations import Floats

# The order in which files list a symmetric tensor, and the full one.
SYMMETRIC = ("11", "22", "33", "12", "13", "23")
FULL = tuple(row + column for row in "123" for column in "123")
_TO_FULL = [SYMMETRIC.index("".join(sorted(element))) for element in FULL]
_TO_SYMMETRIC = [FULL.index(element) for element in SYMMETRIC]

Tally = Counter[str]  # how many of each kind of thing were moved

DEVIATIONS = (
    "The standard deviations of coordinates and ADPs turn with them. They are taken to be "
    "independent, since a file has no covariances, so the new ones are estimates."
)
OLD_CODES = "The symmetry codes of links or assemblies, such as 2_555, are still the old crystal's."


@dataclass(frozen=True, eq=False)
class Motion:
    """x' = rotation @ x + translation. Each method maps rows of values, as files list them."""

    rotation: Floats
    translation: Floats

    def inverse(self) -> "Motion":
        return Motion(self.rotation.T, -self.rotation.T @ self.translation)

    def about(self, centre: Floats) -> "Motion":
        """Return the same turn and translation, with the turn about `centre`."""
        return Motion(self.rotation, self.translation + centre - self.rotation @ centre)

    def then(self, other: "Motion") -> "Motion":
        """Return this motion followed by another."""
        return Motion(other.rotation @ self.rotation, other.points(self.translation))

    @property
    def turns(self) -> bool:
        return not np.allclose(self.rotation, np.eye(3), rtol=0, atol=1e-9)

    def points(self, rows: Floats) -> Floats:
        return rows @ self.rotation.T + self.translation

    def tensors(self, rows: Floats) -> Floats:
        """Return R·U·Rᵀ of ``(n, 9)`` tensors, or of ``(n, 6)`` symmetric ones."""
        if rows.shape[1] == len(SYMMETRIC):
            return self.tensors(rows[:, _TO_FULL])[:, _TO_SYMMETRIC]
        turned: Floats = rows @ np.kron(self.rotation, self.rotation).T
        return turned

    def operators(self, rows: Floats) -> Floats:
        """Carry ``(n, 12)`` operators [M v], so that they make the moved copies."""
        old = rows.reshape(-1, 3, 4)
        matrices = self.rotation @ old[..., :3] @ self.rotation.T
        vectors = self.points(old[..., 3]) - matrices @ self.translation
        return np.concatenate([matrices, vectors[..., None]], axis=2).reshape(-1, 12)

    def frame_changes(self, rows: Floats) -> Floats:
        """Carry ``(n, 12)`` operators into another frame, so that they still lead there."""
        old = rows.reshape(-1, 3, 4)
        matrices = old[..., :3] @ self.rotation.T
        vectors = old[..., 3] - matrices @ self.translation
        return np.concatenate([matrices, vectors[..., None]], axis=2).reshape(-1, 12)

    def deviations(self, rows: Floats) -> Floats:
        """Carry the standard deviations of points or tensors, taken to be independent."""
        size = rows.shape[1]
        weights = self.rotation.T if size == 3 else self.tensors(np.eye(size))
        return np.sqrt(rows**2 @ weights**2)


IDENTITY = Motion(np.eye(3), np.zeros(3))
