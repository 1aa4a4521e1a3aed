"""How a model departs from its linearisation at the mode.

Points are given as z, their distance from the mode along each of its axes.
"""

import functools
import itertools
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.mode import Mode
from pnfem.inference.target import Model, Target
from pnfem.runtime.sharing import Map

_PROBES = 4
_MOST_CURVED = 26
_MOST_LEADING = 2
_STRONG = 2.0  # the misfit from which a direction needs more than squares and products
_TIGHT = 10.0  # the information from which an axis counts as well informed
_SLIGHT = 0.01  # a direction's part along those axes
_STRAIGHT = 0.02  # the misfit that the directions which are left out may cause, together
_FARTHEST = 5.0  # in standard deviations: a bend does not follow its polynomial further
_ROUNDS = 3

# Where ramps start, in posterior standard deviations from the mode; the two nearest start at it.
_CORNERS = np.outer([-1, 1], [1e-9, 0.3, 0.6, 0.9, 1.2, 1.6, 2.0]).ravel()
_RAMP_SLOPE = 5.0  # which makes them about as large as the products, for the ridge regression


@dataclass(frozen=True, eq=False)
class Monomials:
    """Products of z's parts along the directions in which a model is most curved.

    Attributes:
        curved: Those directions, in orthonormal columns, the worst first.
        factors: For each monomial, a rising row of the directions that it multiplies. -1 stands for none.
    """

    curved: NDArray
    factors: NDArray

    @classmethod
    def of(cls, curved: NDArray, leading: int = 0) -> Self:
        """All up to degree 2; and those up to degree 4 with all factors but one along the `leading` few."""
        combinations = itertools.combinations_with_replacement
        count = curved.shape[1]
        rows = [(-1, -1, *pair) for pair in combinations(range(-1, count), 2)]
        for first in combinations(range(-1, leading), 3):
            if first[1] >= 0:
                rows += [(*first, last) for last in range(first[-1], count)]
        return cls(curved, np.array(rows))

    def __len__(self) -> int:
        return len(self.factors)

    @property
    def is_quartic(self) -> bool:
        """Whether any is of a degree above 2."""
        return bool((self.factors[:, 1] >= 0).any())

    def __call__(self, parts: NDArray) -> NDArray:
        """Their values, for rows of z @ curved."""
        padded = np.vstack([parts.T, np.ones(len(parts))])
        first, second, third, fourth = self.factors.T
        values = padded[third] * padded[fourth]
        higher = second >= 0
        values[higher] *= padded[first[higher]] * padded[second[higher]]
        return values.T


@dataclass(frozen=True, eq=False)
class Features:
    """The functions of z in which the model's departure from linearity is fitted.

    Attributes:
        monomials: Most of them.
        kinked: In unit columns, directions of z along which the model may have a corner. Each adds
            ramps that start at several points, and so make up any broken line.
        bending: The monomials for a `Bend`. A strong one moves z by tens of standard deviations along
            the well-informed axes, and cannot follow a cause that it moves. So they leave those out,
            unless the worst direction has hardly any part along them.
    """

    monomials: Monomials
    kinked: NDArray
    bending: Monomials

    @classmethod
    def probe(
        cls, model: Model, target: Target, mode: Mode, rng: np.random.Generator, share: Map
    ) -> Self:
        """Those for a model, from its Jacobian at a few points around the mode.

        The curved directions are those in which the Jacobian changes most, beside the noise. They need
        not be the ones that the data inform: a voltage is even in the slope of D(c), say.
        """
        points = rng.standard_normal((_PROBES, len(mode.whitened)))
        changes = share(functools.partial(_change_of_response, model, target, mode), points)
        misfits = np.mean(list(changes), axis=0)
        monomials = bending = _most_curved(misfits)
        loose = mode.information < _TIGHT
        feeds_back = np.linalg.norm(monomials.curved[~loose, 0]) > _SLIGHT
        if monomials.is_quartic and feeds_back and loose.any() and not target.kinked:
            bending = _most_curved(misfits * np.outer(loose, loose))
        kinked = mode.axes[list(target.kinked)]
        return cls(monomials, kinked.T / np.linalg.norm(kinked, axis=1), bending)

    def __len__(self) -> int:
        return len(self.monomials) + self.kinked.shape[1] * len(_CORNERS)

    @property
    def is_strong(self) -> bool:
        """Whether the model is so curved that the posterior may reach far beyond Laplace's Gaussian."""
        return self.monomials.is_quartic

    def nonlinear(self, z: NDArray) -> NDArray:
        """The features of each row of z: the monomials, and then the ramps."""
        along = (z @ self.kinked)[..., None]
        ramps = _RAMP_SLOPE * np.maximum(np.sign(_CORNERS) * (along - _CORNERS), 0.0)
        return np.hstack([self.monomials(z @ self.monomials.curved), ramps.reshape(len(z), -1)])

    def __call__(self, z: NDArray) -> NDArray:
        """For each row of z: 1, z, and the features."""
        return np.hstack([np.ones((len(z), 1)), z, self.nonlinear(z)])


def _most_curved(misfits: NDArray) -> Monomials:
    """The monomials for a sum of the matrices that `_change_of_response` gives."""
    sizes, directions = np.linalg.eigh(misfits)  # in ascending order
    leading = min(int(np.sum(sizes > _STRONG)), _MOST_LEADING)
    straight = _STRAIGHT / 10 if leading else _STRAIGHT  # a strong bend magnifies the others
    count = np.clip(np.sum(np.cumsum(sizes) > straight), 1, _MOST_CURVED)
    return Monomials.of(directions[:, ::-1][:, :count], leading)


def _change_of_response(model: Model, target: Target, mode: Mode, z: NDArray) -> NDArray:
    """C Σ⁻¹ Cᵀ for the change C of the response from the mode to z; or 0, if that cannot be solved."""
    prior, covariance = target.prior, target.noise.covariance(mode.sizes)
    whitened = mode.whitened + mode.axes @ z
    try:
        jacobian = model.solve(prior.coefficients(whitened)).jacobian()
    except ArithmeticError:
        return np.zeros_like(mode.axes)
    change = (prior.derivative(whitened) @ mode.axes).T @ jacobian.T
    del jacobian
    change -= mode.response
    return covariance.gram(change)


@dataclass(frozen=True, eq=False)
class Bend:
    """A map that bends the straight ridges of z, and keeps volumes.

    Each monomial moves z, but only along curved directions that come after all of its factors, and along
    those that are not curved. So the map's Jacobian is triangular, with ones on its diagonal.

    Attributes:
        monomials: What moves z.
        shifts: For each of them, a row with the change of z for each unit of it.
    """

    monomials: Monomials
    shifts: NDArray

    @classmethod
    def nearest(cls, monomials: Monomials, wanted: NDArray) -> Self:
        """The one that keeps all that it can of the `wanted` shifts."""
        curved = monomials.curved
        forbidden = np.arange(curved.shape[1]) <= monomials.factors[:, -1:]
        return cls(monomials, wanted - (wanted @ curved * forbidden) @ curved.T)

    def __call__(self, z: NDArray) -> NDArray:
        """Where each row goes. The monomials should be those of where it ends, so they are iterated."""
        curved = self.monomials.curved
        start = parts = z @ curved
        for _ in range(_ROUNDS):
            values = self.monomials(parts.clip(-_FARTHEST, _FARTHEST))
            parts = start + values @ self._shifts_of_parts
        return z + values @ self.shifts

    @functools.cached_property
    def _shifts_of_parts(self) -> NDArray:
        return self.shifts @ self.monomials.curved
