"""Bring the images and the map to the same Fourier terms, whatever their boxes and pixels.

Only coarse detail is compared. It has most of the signal, it forgives small errors, and its few
terms are found by products with small matrices, so no whole map or stack is ever in memory.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from emrot.check.progress import report
from emrot.errors import DataError
from emrot.formats.mrc import MrcFile, Pixels
from emrot.streaming import Floats, Ints

Terms = NDArray[np.complex64]

_RESOLUTION = 12.0  # Å, if that takes a number of rings within the next two
_FEWEST_RINGS, _MOST_RINGS = 12, 24
_FIRST_RING = 2  # those below it hold ramps in the ice
_OVERSAMPLING = 4  # of the map's transform; its nearest term is then within 1% of the exact one


@dataclass(frozen=True)
class Band:
    """The terms of half a plane, out to `rings` waves across a box that is `width` Å wide."""

    width: float
    rings: int

    @classmethod
    def choose(cls, width: float, coarsest_pixel: float) -> "Band":
        rings = np.clip(round(width / _RESOLUTION), _FEWEST_RINGS, _MOST_RINGS)
        rings = min(rings, round(width / coarsest_pixel) // 2 - 1)
        if rings < 2 * _FIRST_RING:
            raise DataError(
                f"The images are {width:g} Å wide, which is too few pixels of {coarsest_pixel:g} Å "
                "to compare. Check the pixel sizes of the table and the map."
            )
        return cls(width, int(rings))

    @property
    def resolution(self) -> float:
        return self.width / self.rings

    @cached_property
    def waves(self) -> Ints:
        """The ``(2, m)`` numbers of waves along x and y."""
        y, x = np.mgrid[-self.rings : self.rings + 1, : self.rings + 1]
        radius = np.hypot(x, y)
        inside = (radius >= _FIRST_RING) & (radius <= self.rings) & ((x > 0) | (y > 0))
        return np.array([x[inside], y[inside]])

    @cached_property
    def frequencies(self) -> Pixels:
        """The ``(2, m)`` frequencies of the `waves`, in 1/Å."""
        return (self.waves / self.width).astype(np.float32)

    def ring_means(self, values: Floats) -> Floats:
        """Give each of the m terms the mean of `values` in its ring."""
        ring = np.rint(np.hypot(*self.waves)).astype(int)
        means: Floats = np.bincount(ring, values)[ring] / np.bincount(ring)[ring]
        return means

    def terms_of(self, image: Pixels, pixel_size: float) -> Terms:
        """Return the terms of a square image, whose centre is its pixel N//2."""
        basis = _basis(len(image), pixel_size / self.width, self.rings)
        spread = float(image.max()) - float(image.min())
        if spread == 0:
            return np.zeros(self.waves.shape[1], np.complex64)
        levelled = image / np.float32(spread)
        levelled -= levelled.mean()
        along_x = (levelled @ basis[:, self.rings :].view(np.float32)).view(np.complex64)
        terms: Terms = (basis.T @ along_x)[self.waves[1] + self.rings, self.waves[0]]
        return terms

    def picture(self, terms: Terms, size: int = 96) -> Floats:
        """Return the image, `size` pixels wide, that has these terms and no others."""
        plane = np.zeros((size, size), complex)
        plane[self.waves[1], self.waves[0]] = terms
        return np.fft.fftshift(np.fft.ifft2(plane).real)


@lru_cache(16)
def _basis(count: int, spacing: float, waves: int) -> Terms:
    """Return exp(-2πi k x) for `count` places x, and k from -`waves` to `waves`."""
    places = (np.arange(count) - count // 2) * spacing
    turns = np.outer(places, np.arange(-waves, waves + 1))
    return np.exp(-2j * np.pi * turns).astype(np.complex64)


def read_images(
    band: Band, places: Sequence[tuple[MrcFile, int] | None], pixel_sizes: Floats
) -> Terms:
    """Return the ``(n, m)`` terms of images, each given by its file and section; 0 for None."""
    wanted: dict[MrcFile, list[tuple[int, int]]] = defaultdict(list)
    for row, place in enumerate(places):
        if place:
            wanted[place[0]].append((place[1], row))
    terms = np.zeros((len(places), band.waves.shape[1]), np.complex64)
    done = 0
    for file, pairs in wanted.items():
        sections, rows = zip(*sorted(pairs), strict=True)
        for row, image in zip(rows, file.sections(sections), strict=True):
            terms[row] = band.terms_of(image, float(pixel_sizes[row]))
            done += 1
            if done % 50 == 0:
                report(done / len(places))
    return terms


class Projector:
    """The map's projections, as central slices of its transform."""

    def __init__(self, file: MrcFile, band: Band) -> None:
        volume = _coarse_map(file, band.width, 2 * band.rings + 4).astype(np.complex64)
        reach = _OVERSAMPLING * band.rings + 1
        basis = _basis(len(volume), 1 / (_OVERSAMPLING * len(volume)), reach)
        for _ in range(3):
            volume = np.tensordot(volume, basis, (0, 0))
        self._transform = volume.ravel()
        self._strides = (len(volume) ** np.arange(3)).astype(np.float32)
        self._waves = (_OVERSAMPLING * band.waves).astype(np.float32)

    def project(self, rotations: Floats) -> Terms:
        """Return the ``(..., m)`` terms of the projections under ``(..., 3, 3)`` rotations R."""
        image_axes = rotations[..., :2, :].swapaxes(-1, -2).astype(np.float32)
        places = image_axes.reshape(-1, 2) @ self._waves
        np.rint(places, out=places)
        offsets = self._strides @ places.reshape(*rotations.shape[:-1], -1)
        # Only a map that is magnified asks for terms beyond the band, and it gives them no weight.
        indices = offsets.astype(np.intp) + len(self._transform) // 2
        return self._transform.take(indices, mode="clip")


def _coarse_map(file: MrcFile, width: float, size: int) -> Pixels:
    """Return the middle `width` Å of the map on a grid of `size`³, with the solvent at 0."""
    coarse = np.arange(size) - size // 2
    across, down, along = (
        np.sinc(coarse[:, None] - (np.arange(n) - n // 2) * pixel * size / width).astype(np.float32)
        for n, pixel in zip(file.shape, file.pixel_sizes, strict=True)
    )
    planes, corners = [], []
    for number, section in enumerate(file.sections(range(len(file)))):
        planes.append(down @ section @ along.T)
        corners.append(section[[0, 0, -1, -1], [0, -1, 0, -1]])
        if number % 32 == 0:
            report(number / len(file))
    solvent = np.median(corners) * np.outer(down.sum(axis=1), along.sum(axis=1))
    volume: Pixels = np.tensordot(across, planes - solvent, 1)
    highest = np.abs(volume).max()
    if not highest > 1e-4 * np.abs(solvent).max():
        raise DataError(f"{file.path} is blank: its middle {width:g} Å hold no density.")
    volume /= highest
    return volume.transpose([file.axes.index(axis) for axis in (2, 1, 0)])
