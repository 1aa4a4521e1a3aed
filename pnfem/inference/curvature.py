"""How a model departs from its linearisation at the mode.

Points are given as z, their distance from the mode along each of its axes.
"""

import contextlib
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.mode import Mode
from pnfem.inference.target import Model, Target

_PROBES = 4
_MOST_CURVED = 20
_STRAIGHT = 1e-3  # the misfit that the directions which are left out may cause, together

# Where ramps start, in posterior standard deviations from the mode; the two nearest start at it.
_CORNERS = np.outer([-1, 1], [1e-9, 0.3, 0.6, 0.9, 1.2, 1.6, 2.0]).ravel()
_RAMP_SLOPE = 5.0  # which makes them about as large as the products, for the ridge regression


@dataclass(frozen=True, eq=False)
class Features:
    """The functions of z in which the model's departure from linearity is fitted.

    Attributes:
        curved: In orthonormal columns, the directions of z along which the model is most curved, the
            worst first. The products of z's parts along them, in pairs, are features.
        kinked: In unit columns, directions of z along which the model may have a corner. Each adds
            ramps that start at several points, and so make up any broken line.
    """

    curved: NDArray
    kinked: NDArray

    @classmethod
    def probe(cls, model: Model, target: Target, mode: Mode, rng: np.random.Generator) -> Self:
        """Those for a model, from its Jacobian at a few points around the mode.

        The curved directions are those in which the Jacobian changes most, beside the noise. They need
        not be the ones that the data inform: a voltage is even in the slope of D(c), say.
        """
        prior, covariance = target.prior, target.noise.covariance(mode.sizes)
        misfits = np.zeros_like(mode.axes)
        for z in rng.standard_normal((_PROBES, len(mode.whitened))):
            whitened = mode.whitened + mode.axes @ z
            with contextlib.suppress(ArithmeticError):
                jacobian = model.solve(prior.coefficients(whitened)).jacobian()
                change = (prior.derivative(whitened) @ mode.axes).T @ jacobian.T - mode.response
                misfit = change @ covariance.solve(change).T
                misfits += misfit / (1 + np.trace(misfit))  # so that no one point decides
        sizes, directions = np.linalg.eigh(misfits / _PROBES)  # in ascending order
        count = np.clip(np.sum(np.cumsum(sizes) > _STRAIGHT), 1, _MOST_CURVED)
        kinked = mode.axes[list(target.kinked)]
        return cls(directions[:, ::-1][:, :count], kinked.T / np.linalg.norm(kinked, axis=1))

    @property
    def products(self) -> int:
        """How many of them are products."""
        return math.comb(self.curved.shape[1] + 1, 2)

    def __len__(self) -> int:
        return self.products + 1 + self.curved.shape[1] + self.kinked.shape[1] * len(_CORNERS)

    def nonlinear(self, z: NDArray) -> NDArray:
        """The features of each row of z: the products; their factors and 1, to fit them with; the ramps."""
        factors = z @ self.curved
        along = (z @ self.kinked)[..., None]
        ramps = _RAMP_SLOPE * np.maximum(np.sign(_CORNERS) * (along - _CORNERS), 0.0)
        return np.column_stack(
            [_products(factors), factors, np.ones(len(z)), ramps.reshape(len(z), -1)]
        )

    def __call__(self, z: NDArray) -> NDArray:
        """For each row of z: 1, z, and the features."""
        return np.hstack([np.ones((len(z), 1)), z, self.nonlinear(z)])


@dataclass(frozen=True, eq=False)
class Bend:
    """A map that bends straight ridges of z into parabolas, and keeps volumes.

    A product of z's parts along two curved directions moves z only along later ones, and along the
    directions that are not curved. So the map's Jacobian is triangular, with ones on its diagonal.

    Attributes:
        curved: As in `Features`.
        shifts: For each product, a row with the change of z for each unit of it.
    """

    curved: NDArray
    shifts: NDArray

    @classmethod
    def nearest(cls, curved: NDArray, wanted: NDArray) -> Self:
        """The one that keeps all that it can of the `wanted` shifts."""
        count = curved.shape[1]
        _, later_factor = np.triu_indices(count)
        forbidden = np.arange(count) <= later_factor[:, None]
        return cls(curved, wanted - (wanted @ curved * forbidden) @ curved.T)

    def __call__(self, z: NDArray) -> NDArray:
        """Where each row goes."""
        return z + _products(z @ self.curved) @ self.shifts


def _products(factors: NDArray) -> NDArray:
    """For each row, the products of its entries in pairs."""
    i, j = np.triu_indices(factors.shape[1])
    return factors[:, i] * factors[:, j]
