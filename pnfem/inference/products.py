"""Products of rows in the inner product Σ⁻¹, for many sizes of the noise."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.covariance import Covariance, OnOneGrid

_ROUND_OFF, _FAINT = 1e-14, 1e-8  # shares of the rows' sum of squares
_MOST_PIXELS = 1024  # beyond which finding the shapes costs more than it saves


@dataclass(frozen=True, eq=False)
class Products:
    """The Gram matrix of some changes of a prediction and, last, of a residual.

    Every predicted profile is a sum of the mesh's few basis functions, however many pixels it has.
    So where all profiles have the same pixels, they are held as amplitudes of the few shapes that
    they span, and Σ⁻¹ need only be applied to those shapes.

    Attributes:
        rows: The changes as (row, point); or with `shapes`, as (row, profile, shape).
        residual: The residual at each point.
        shapes: In orthonormal rows, their values at the pixels.
    """

    rows: NDArray
    residual: NDArray
    shapes: NDArray | None = None

    @classmethod
    def of(cls, rows: NDArray, residual: NDArray, profiles: int) -> Self:
        """Those of points that make up so many `profiles` with the same covariance."""
        pixels = len(residual) // profiles
        if pixels > min(_MOST_PIXELS, profiles * len(rows)) or profiles == 1:
            return cls(rows, residual)
        images = rows.reshape(len(rows), profiles, pixels)
        shapes = _spanning(images, _ROUND_OFF)
        return cls(images @ shapes, residual, shapes.T)

    def combined(self, directions: NDArray) -> Self:
        """Those of the sums of the rows that these columns give, without their faintest shapes."""
        rows = np.tensordot(directions.T, self.rows, 1)
        if self.shapes is None:
            return replace(self, rows=rows)
        kept = _spanning(rows, _FAINT)
        return replace(self, rows=rows @ kept, shapes=kept.T @ self.shapes)

    def __call__(self, covariance: Covariance) -> NDArray:
        if self.shapes is None:
            return covariance.gram(np.vstack([self.rows, self.residual]))
        assert isinstance(covariance, OnOneGrid)
        residual = self.residual.reshape(self.rows.shape[1], -1)
        return covariance.products(self.rows, self.shapes, residual)


def _spanning(images: NDArray, smallest: float) -> NDArray:
    """In orthonormal columns, the shapes that make up the profiles of some images."""
    moments = np.zeros((images.shape[-1],) * 2)
    for image in images:
        moments += image.T @ image / (np.vdot(image, image) or 1.0)
    squares, vectors = np.linalg.eigh(moments)
    return vectors[:, squares >= smallest * squares[-1]]
