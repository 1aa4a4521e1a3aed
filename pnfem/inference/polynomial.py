"""A cubic polynomial in a few variables, with many outputs, and its fit by ridge regression."""

import functools
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

_CONSTANT = 2.5  # a: the larger it is, the less the regression expects of terms of a high degree
_PENALTIES = np.logspace(-8, 1, 19)  # that are tried, over the kernel's mean diagonal
_KNOTS = np.arange(1, 24) / 24  # of a broken line, as shares of the points below them
_LINE_VARIANCE = 100.0  # of its multiples: so large that it takes a corner before the cubic does


class BrokenLine(NamedTuple):
    """The function Σₖ multiplesₖ |p - knotsₖ| of one variable p, with a column for each output.

    It follows a corner, and goes on straight beyond the points that it was fitted to. A cubic that is
    bent around a corner runs away to both sides of it.
    """

    knots: NDArray
    multiples: NDArray

    def __call__(self, p: NDArray) -> tuple[NDArray, NDArray]:
        """For each p, the values and their slopes."""
        distances = p[:, None] - self.knots
        return np.abs(distances) @ self.multiples, np.sign(distances) @ self.multiples


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A symmetric cubic form in x = (a, p), where p are the variables and a is a constant.

    Such a form is x · T(x), and its gradient is 3 T(x), where T is linear in the products xᵢ xⱼ.

    Attributes:
        coefficients: Those of T, as (pair i ≤ j, entry of x, output). A fit gives them in single
            precision, which halves the time and is far finer than its error.
        line: What is added to the form, if the first variable may have a corner.
    """

    coefficients: NDArray
    line: BrokenLine | None = None

    @classmethod
    def fit(cls, points: NDArray, values: NDArray, *, kinked: bool = False) -> tuple[Self, NDArray]:
        """The fit to rows of values at rows of points, whose variables are at most of order 1.

        It is a sum of one form (xₙ · x)³ for each point n, so it may have more terms than there are
        points. What a polynomial misses grows with the distance from 0, so far points count for less.
        If the values may be `kinked` in the first variable, a broken line is fitted together with it.

        Returns:
            The polynomial, and the error that it would have at each point had that been left out.
        """
        x = _extended(points)
        weights = 1 / np.linalg.norm(x, axis=1, keepdims=True) ** 1.5
        knots = np.quantile(points[:, 0], _KNOTS) if kinked else np.empty(0)
        distances = np.abs(points[:, :1] - knots) if kinked else np.empty((len(x), 0))
        kernel = weights * ((x @ x.T) ** 3 + _LINE_VARIANCE * distances @ distances.T) * weights.T
        multiples, errors = _ridge(kernel, weights * values)
        i, j = _pairs(x.shape[1])
        products = x[:, i] * x[:, j] * np.where(i == j, 1, 2)
        coefficients = np.tensordot(
            products, x[:, :, None] * (weights * multiples)[:, None], (0, 0)
        )
        line = BrokenLine(knots, _LINE_VARIANCE * distances.T @ (weights * multiples))
        return cls(coefficients.astype(np.float32), line if kinked else None), errors / weights

    def __call__(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """For each row of points: the values, and their derivatives as (variable, output)."""
        x = _extended(points).astype(self.coefficients.dtype)
        i, j = _pairs(x.shape[1])
        T = ((x.T[i] * x.T[j]).T @ self.coefficients.reshape(len(i), -1)).reshape(*x.shape, -1)
        values, derivatives = (x[:, None] @ T)[:, 0], 3 * T[:, 1:]
        if self.line is not None:
            heights, slopes = self.line(points[:, 0])
            values += heights
            derivatives[:, 0] += slopes
        return values, derivatives


def _extended(points: NDArray) -> NDArray:
    x = np.empty((len(points), 1 + points.shape[1]))
    x[:, 0], x[:, 1:] = _CONSTANT, points
    return x


_pairs = functools.cache(np.triu_indices)


def _ridge(kernel: NDArray, values: NDArray) -> tuple[NDArray, NDArray]:
    """(kernel + λ I)⁻¹ values, and the leave-one-out errors. Each column has the λ that makes those least.

    See Rasmussen and Williams (2006), Gaussian Processes for Machine Learning, section 5.4.2.
    """
    eigenvalues, vectors = np.linalg.eigh(kernel)
    inverses = 1 / (eigenvalues + eigenvalues.mean() * _PENALTIES[:, None])
    multiples = np.tensordot(vectors, inverses[..., None] * (vectors.T @ values), (1, 1))
    errors = multiples / (vectors**2 @ inverses.T)[..., None]  # as (point, λ, column)
    best, columns = np.argmin(np.sum(errors**2, axis=0), axis=0), np.arange(values.shape[1])
    return multiples[:, best, columns], errors[:, best, columns]
