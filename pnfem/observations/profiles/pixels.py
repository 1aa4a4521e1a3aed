"""What a pixel sees of a state, as a row of a sparse matrix, wherever the pixel is and however blurred.

Everything here is in units of the cell's length.
"""

from itertools import pairwise
from typing import Protocol

import numpy as np
import scipy.sparse
import scipy.special
from numpy.typing import NDArray

from pnfem.solvers import sections
from pnfem.solvers.interpolation import Cubics, interval_of
from pnfem.solvers.system import System

_KNOTS = 24  # between a domain's edges
_KERNEL_REACH = 7.0  # standard deviations, beyond which a Gaussian is below 1e-10


class Pixels(Protocol):
    """A way of looking at a system."""

    def rows(self, locations: NDArray, blur: NDArray) -> scipy.sparse.csr_array:
        """The matrix from one copy's state to its values at locations, each with its blur."""


class Fixed:
    """Sharp pixels that stay within the cell. The values are exact."""

    def __init__(self, system: System) -> None:
        self._system = system

    def rows(self, locations: NDArray, blur: NDArray) -> scipy.sparse.csr_array:
        return self._system.domain.sampling(self._system.forms.space, locations)


class MovingPoints:
    """Points of a mesh, which may stray up to `reach` out of it."""

    def __init__(self, system: System, reach: float) -> None:
        self._space, self._reach = system.forms.space, reach

    def rows(self, locations: NDArray, blur: NDArray) -> scipy.sparse.csr_array:
        return sections.at_points(self._space, locations, self._reach)


class Moving:
    """Sharp pixels whose positions differ from draw to draw.

    The profile is taken once on many fixed planes, and interpolated between them. That is quick on
    any mesh, and smooth in the position, also where a draw puts a pixel just outside the cell.
    """

    def __init__(self, system: System) -> None:
        edges = system.domain.edges
        parts = [np.linspace(a, b, _KNOTS, endpoint=False) for a, b in pairwise(edges)]
        self._planes = np.append(parts, edges[-1])
        self._on_planes = system.domain.sampling(system.forms.space, self._planes)
        self._cubics = Cubics.through(self._planes)

    def rows(self, locations: NDArray, blur: NDArray) -> scipy.sparse.csr_array:
        interval = interval_of(self._planes, locations)
        before, after = self._planes[interval], self._planes[interval + 1]
        between = self._cubics.matrix(interval, (locations - before) / (after - before))
        return between @ self._on_planes


class Blurred:
    """Pixels that each see the mean over the electrolyte under a Gaussian kernel.

    Args:
        system: The system.
        sharpest: The least standard deviation that the quadrature is to resolve.
        fading: Whether the signal falls where part of the kernel lies beyond an electrode. It does,
            unless the image was divided by a reference pixel by pixel.
    """

    def __init__(self, system: System, sharpest: float, fading: bool) -> None:
        edges = system.domain.edges
        self._ends, self._fading = edges[[0, -1]], fading
        parts = [
            np.linspace(a, b, max(int(np.ceil((b - a) / sharpest)), 2), endpoint=False)
            for a, b in pairwise(edges)
        ]
        corners = np.concatenate([*parts, edges[-1:]])
        points, weights = np.polynomial.legendre.leggauss(4)
        size = np.diff(corners)[:, None]
        self._planes = (corners[:-1, None] + size * (1 + points) / 2).ravel()
        self._on_planes, areas = system.domain.sections(system.forms.space, self._planes)
        self._volumes = (size * weights).ravel() * areas

    def rows(self, locations: NDArray, blur: NDArray) -> scipy.sparse.csr_array:
        nearest = np.clip(locations, *self._ends)
        first = np.searchsorted(self._planes, nearest - _KERNEL_REACH * blur) - 1
        last = np.searchsorted(self._planes, nearest + _KERNEL_REACH * blur) + 1
        first, last = np.maximum(first, 0), np.minimum(last, len(self._planes))
        starts = np.append(0, np.cumsum(last - first))
        row = np.repeat(np.arange(len(locations)), last - first)
        plane = np.arange(starts[-1]) + (first - starts[:-1])[row]

        exponent = -0.5 * ((self._planes[plane] - locations[row]) / blur[row]) ** 2
        exponent -= np.maximum.reduceat(exponent, starts[:-1])[row]  # or a far pixel's underflow
        weights = self._volumes[plane] * np.exp(exponent)
        factor = 1 / np.add.reduceat(weights, starts[:-1])
        if self._fading:
            below_start, below_end = scipy.special.ndtr((self._ends[:, None] - locations) / blur)
            factor *= below_end - below_start
        shape = len(locations), len(self._planes)
        kernel = scipy.sparse.csr_array((weights * factor[row], plane, starts), shape=shape)
        return kernel @ self._on_planes
