"""Score images against the map's projections, and compare scores image by image."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emrot.check.fourier import Band, Projector, Terms
from emrot.check.progress import report
from emrot.formats.mrc import Pixels
from emrot.streaming import Floats

_TERMS_AT_A_TIME = 1 << 18  # so that the temporaries stay in the processor's cache
_TINY = np.float32(1e-30)


@dataclass(frozen=True)
class Setting:
    """All that goes into a score beside the rotation, for each of n particles."""

    images: Terms  # (n, m), from `Scorer.whitened`
    shifts: Floats  # (n, 2) d
    ctf: Pixels  # (n, m)


class Scorer:
    """Scores each image by its correlation with its projection, after both were whitened."""

    def __init__(self, band: Band, projector: Projector, images: Terms) -> None:
        self.band, self.projector = band, projector
        power = band.ring_means((np.abs(_normalised(images)) ** 2).mean(axis=0))
        # Rings that a filter has emptied hold only round-off.
        self.weights = ((power + 1e-4 * power.max()) ** -0.5).astype(np.float32)

    def whitened(self, images: Terms) -> Terms:
        return _normalised(images * self.weights)

    def centred(self, setting: Setting) -> Terms:
        return setting.images * self._phases(setting.shifts)

    def predicted(self, rotations: Floats, setting: Setting) -> Terms:
        """Return the whitened images that the first rows would have without noise."""
        rows = slice(len(rotations))
        projections = self.projector.project(rotations) * setting.ctf[rows]
        return self.whitened(projections * self._phases(-setting.shifts[rows]))

    def scores(self, rotations: Sequence[Floats], settings: Sequence[Setting]) -> Pixels:
        """Return ``(n, r, s)`` scores: of each image, under r rotations and s settings."""
        count = len(settings[0].images)
        result = np.empty((count, len(rotations), len(settings)), np.float32)
        turns = np.stack([matrices[:count] for matrices in rotations], axis=1)
        shifts = np.stack([setting.shifts[:count] for setting in settings], axis=1)
        step = max(_TERMS_AT_A_TIME // (len(self.weights) * max(result.shape[1:])), 1)
        for start in range(0, count, step):
            rows = slice(start, min(start + step, count))
            filters = np.stack([setting.ctf[rows] for setting in settings], axis=1) * self.weights
            images = np.stack([setting.images[rows] for setting in settings], axis=1)
            images *= self._phases(shifts[rows])
            images *= filters
            projections = self.projector.project(turns[rows])
            # Taken as pairs of real numbers, the terms give the real part of their products.
            products = projections.view(np.float32) @ images.view(np.float32).swapaxes(1, 2)
            powers = (projections.real**2 + projections.imag**2) @ (filters**2).swapaxes(1, 2)
            result[rows] = products / np.sqrt(powers + _TINY)
            report(rows.stop / count)
        return result

    def _phases(self, shifts: Floats) -> Terms:
        """Return the factors that move images back by ``(..., 2)`` shifts."""
        angles = (2 * np.pi * shifts).astype(np.float32) @ self.band.frequencies
        phases = np.empty(angles.shape, np.complex64)
        phases.real, phases.imag = np.cos(angles), np.sin(angles)
        return phases


def _normalised(terms: Terms) -> Terms:
    scaled: Terms = terms / (np.linalg.norm(terms, axis=-1, keepdims=True) + _TINY)
    return scaled


def standard_error(values: Pixels | Floats) -> Floats:
    error: Floats = values.std(axis=0) / np.sqrt(max(len(values) - 1, 1))
    return error


def lead(scores: Pixels, others: Pixels | Floats) -> Floats:
    """Return by how many standard errors ``(n,)`` scores lie above each of ``(n, ...)`` others.

    The differences are taken image by image, which removes the noise that both share. Student's t
    is turned into the normal z that is as unlikely, so that few images never prove much.
    """
    differences = scores.reshape(-1, *[1] * (others.ndim - 1)) - others
    t = differences.mean(axis=0) / (standard_error(differences) + 1e-7)
    freedom = max(len(scores) - 1, 1)
    z: Floats = np.sign(t) * np.sqrt((freedom - 0.5) * np.log1p(t**2 / freedom))
    return z
