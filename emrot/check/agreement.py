"""How much of what the images agree on is in the map.

Another molecule of the same size and symmetry can match the images in part, by chance, and beat
every baseline. But images with right poses also agree with each other, wherever their slices of
the transform cross. That tells, with no map, how much a right map would explain.
"""

from dataclasses import dataclass

import numpy as np

from emrot.check.fourier import Terms
from emrot.check.repairs import Repair
from emrot.check.search import Images
from emrot.streaming import Floats

_RINGS = 12  # beyond these, too few slices cross
_GROUPS = 8  # of images. Only products between groups count, so that noise adds nothing
_TINY = 1e-30


@dataclass(frozen=True)
class Agreement:
    """The energy that the images share, with its standard error, and the part that the map has."""

    shared: float
    error: float
    explained: float

    @classmethod
    def of(cls, images: Images, repair: Repair) -> "Agreement":
        """Measure the agreement under the repair's poses, or those given if it is better so."""
        slices = _Slices(images, repair)
        explained, _ = slices.shared_energy(slices.fitted_map())
        shared, error = slices.shared_energy(slices.terms)
        if repair:
            as_given = _Slices(images, Repair())
            shared, error = max((shared, error), as_given.shared_energy(as_given.terms))
        return cls(shared, error, explained)

    def shortfall(self, share: float) -> float:
        """Return by how many standard errors the map explains less than this share."""
        return (self.shared - self.explained / share) / self.error


class _Slices:
    """The centred images, in their places in the transform, less what every view shows."""

    def __init__(self, images: Images, repair: Repair) -> None:
        self._scorer = scorer = images.scorer
        self._rotations = rotations = repair.rotations(images.poses)
        setting = images.setting(repair)
        self._filters = setting.ctf * scorer.weights
        self.terms = self._without_round_part(scorer.centred(setting))

        waves = scorer.band.waves
        self._inner = np.hypot(*waves) <= _RINGS
        places = np.rint(rotations[:, :2].swapaxes(1, 2) @ waves[:, self._inner]).astype(int)
        width = 2 * _RINGS + 1
        self._size = width**3
        groups = np.arange(len(rotations))[:, None] % _GROUPS
        self._bins = (width ** np.arange(3) @ (places + _RINGS) + groups * self._size).ravel()

    def fitted_map(self) -> Terms:
        """Return the projections, scaled to the images ring by ring: sharpening must not count."""
        projections = self._scorer.projector.project(self._rotations) * self._filters
        projections = self._without_round_part(projections)
        ring_means = self._scorer.band.ring_means
        common = ring_means((self.terms * projections.conj()).real.sum(axis=0))
        power = ring_means((projections * projections.conj()).real.sum(axis=0))
        return np.asarray(projections * (common.clip(min=0) / (power + _TINY)), np.complex64)

    def shared_energy(self, terms: Terms) -> tuple[float, float]:
        """Return the energy of what different images have in common, and its standard error."""
        sums = self._binned(terms * self._filters)
        weights = self._binned(self._filters**2).real
        products = np.abs(sums.sum(axis=0)) ** 2 - (np.abs(sums) ** 2).sum(axis=0)
        total = weights.sum(axis=0)
        pairs = total**2 - (weights**2).sum(axis=0)
        crossed = pairs > total**2 / 4
        energy = float((products * total)[crossed] @ (1 / pairs[crossed]))
        noise = float((np.abs(terms[:, self._inner]) ** 2).mean())
        variance = noise**2 * (total[crossed] ** 2 / pairs[crossed]).sum() + 2 * noise * abs(energy)
        return energy, float(np.sqrt(variance)) if variance else np.inf

    def _binned(self, values: Terms | Floats) -> Terms:
        """Sum the values of each group in each voxel of half the transform."""
        inner = values[:, self._inner].ravel()
        length = _GROUPS * self._size
        real, imaginary = (np.bincount(self._bins, x, length) for x in (inner.real, inner.imag))
        sums = (real + 1j * imaginary).reshape(_GROUPS, -1)
        folded: Terms = (sums + sums[:, ::-1].conj())[:, : self._size // 2]
        return folded

    def _without_round_part(self, terms: Terms) -> Terms:
        _, radii = np.unique((self._scorer.band.waves**2).sum(axis=0), return_inverse=True)
        common = np.bincount(radii, (terms.real * self._filters).sum(axis=0))[radii]
        power = np.bincount(radii, (self._filters**2).sum(axis=0))[radii]
        return np.asarray(terms - self._filters * (common / (power + _TINY)), np.complex64)
