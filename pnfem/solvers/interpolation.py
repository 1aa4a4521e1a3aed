"""Interpolation that is local, linear in the values, and has a continuous slope.

Between two knots it is the cubic with their values and slopes. The slope at a knot is that of the
quartic through its five nearest knots, so the error is of fourth order, and a point depends on
only six values. Beyond the ends, it goes on as a straight line.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

_STENCIL = 5
_WIDTH = _STENCIL + 1


@dataclass(frozen=True, eq=False)
class Cubics:
    """For each interval between knots, the weights of nearby values as cubics in s, from 0 to 1.

    Attributes:
        first: For each interval, the first of the six knots that it depends on.
        coefficients: As (interval, power of s, one of those knots).
    """

    first: NDArray
    coefficients: NDArray

    @classmethod
    def through(cls, knots: NDArray) -> Self:
        """For a function that is smooth over two or more rising knots."""
        starts, slopes = _slopes(knots)
        intervals = np.arange(len(knots) - 1)
        first, size = starts[:-1], np.diff(knots)[:, None]
        left, right, left_slope, right_slope = np.zeros((4, len(intervals), _WIDTH))
        left[intervals, intervals - first] = 1.0
        right[intervals, intervals + 1 - first] = 1.0
        places = np.arange(slopes.shape[1])
        left_slope[:, places] = size * slopes[:-1]
        right_slope[intervals[:, None], np.diff(starts)[:, None] + places] = size * slopes[1:]
        rise = right - left
        quadratic = 3 * rise - 2 * left_slope - right_slope
        cubic = left_slope + right_slope - 2 * rise
        return cls(first, np.stack([left, left_slope, quadratic, cubic], axis=1))

    @classmethod
    def join(cls, pieces: Sequence[Self]) -> Self:
        """For a function that is only continuous where each piece's last knot is the next's first."""
        offsets = np.cumsum([0, *(len(piece.first) for piece in pieces)])
        first = [piece.first + offset for piece, offset in zip(pieces, offsets, strict=False)]
        return cls(np.concatenate(first), np.vstack([piece.coefficients for piece in pieces]))

    def matrix(self, interval: NDArray, s: NDArray) -> scipy.sparse.csr_array:
        """The matrix from the values at the knots to those at the fractions s of these intervals."""
        inside = np.clip(s, 0.0, 1.0)
        beyond = s - inside
        # Each power of s, continued along its tangent.
        powers = [
            np.ones_like(s),
            s,
            inside * (inside + 2 * beyond),
            inside**2 * (inside + 3 * beyond),
        ]
        weights = np.einsum("ki,ikj->ij", powers, self.coefficients[interval])
        columns = np.minimum(self.first[interval, None] + np.arange(_WIDTH), len(self.first))
        rows = _WIDTH * np.arange(len(s) + 1)
        shape = len(s), len(self.first) + 1
        return scipy.sparse.csr_array((weights.ravel(), columns.ravel(), rows), shape=shape)


def interval_of(knots: NDArray, points: NDArray) -> NDArray:
    """For each point, the interval that holds it or ends at it; or else the nearest."""
    return np.clip(np.searchsorted(knots, points) - 1, 0, len(knots) - 2)


def by_copy(matrix: scipy.sparse.csr_array, copies: int) -> scipy.sparse.csr_array:
    """The block-diagonal matrix whose blocks are so many equal shares of a matrix's rows."""
    rows, columns = matrix.shape
    entries = np.diff(matrix.indptr[:: rows // copies])
    indices = matrix.indices + np.repeat(columns * np.arange(copies), entries)
    shape = rows, columns * copies
    return scipy.sparse.csr_array((matrix.data, indices, matrix.indptr), shape=shape)


def _slopes(knots: NDArray) -> tuple[NDArray, NDArray]:
    """For each knot: the first of its neighbours, and their weights in its slope."""
    count = min(_STENCIL, len(knots))
    starts = np.clip(np.arange(len(knots)) - count // 2, 0, len(knots) - count)
    offsets = knots[starts[:, None] + np.arange(count)] - knots[:, None]
    reach = np.abs(offsets).max(axis=1, keepdims=True)
    # The weights give each power of the offset its slope at 0: one for the first, zero for the rest.
    powers = (offsets / reach)[:, None, :] ** np.arange(count)[:, None]
    wanted = np.eye(count)[1]
    return starts, np.linalg.solve(powers, wanted) / reach
