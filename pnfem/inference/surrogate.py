"""A polynomial that stands in for the model, in each block of the noise.

Points are given as z, their distance from the mode along each of its axes. A block's prediction
changes with z in only a few *shapes*, however many points it has, so the surrogate gives their
amplitudes. Those are linear in all of z, and cubic in the few *directions* along which the model's
Jacobian changes most. A block depends on only one cell's constants, so it needs no more shapes and
directions when there are more cells.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.mode import Mode
from pnfem.inference.polynomial import Polynomial
from pnfem.inference.products import Products
from pnfem.inference.target import Model, Target
from pnfem.runtime.sharing import Map

# The variance of the log-likelihood's error that may come of those which are left out, in all blocks.
_NEGLIGIBLE_SHAPES, _NEGLIGIBLE_DIRECTIONS = 0.003, 0.01
_MOST_DIRECTIONS = 22  # since a gradient costs their cube

Solved = tuple[NDArray, NDArray]
"""Rows of z, and the model's prediction for each."""


@dataclass(frozen=True, eq=False)
class Surrogate:
    """One block's prediction: that at the mode, plus its shapes with the amplitudes

        z @ linear + polynomial(z @ directions).

    Attributes:
        products: Those of the shapes, and of the residual at the mode.
        error: The covariance of what the polynomial misses.
    """

    products: Products
    linear: NDArray
    directions: NDArray
    polynomial: Polynomial
    error: NDArray

    def __call__(self, z: NDArray) -> tuple[NDArray, NDArray]:
        """For each row of z, the amplitudes; and the polynomial's derivatives, for `gradient`."""
        curved, derivatives = self.polynomial(z @ self.directions)
        return z @ self.linear + curved, derivatives

    def gradient(self, by_amplitude: NDArray, derivatives: NDArray) -> NDArray:
        """The gradient in z of a function of the amplitudes, by the chain rule."""
        by_direction = (derivatives @ by_amplitude[..., None])[..., 0]
        return by_amplitude @ self.linear.T + by_direction @ self.directions.T


class Fitted(NamedTuple):
    """Each block's surrogate, and the matrix that reads its amplitudes off a change of the prediction."""

    surrogates: list[Surrogate]
    readers: list[NDArray]

    def worst_misfit(self, target: Target, mode: Mode, solved: Solved) -> float:
        """The mean square of the errors at some points, in units of the noise, in the worst block.

        Many blocks' small errors add up to weights that scatter harmlessly. It is one block's large
        error that gives them a heavy tail, and this shows that sooner than the weights themselves do.
        """
        z, predictions = solved
        exact = _read(target, self.readers, predictions - mode.prediction)
        errors = (true - each(z)[0] for true, each in zip(exact, self.surrogates, strict=True))
        return max(float(np.sum(error**2)) / len(z) for error in errors)


def linear_surrogates(target: Target, mode: Mode) -> Fitted:
    """The model's tangent at the mode, which takes no solve."""
    blocks = enumerate(target.noise.blocks)
    tangents = [_linear(target, mode, k, mode.response[:, block.rows]) for k, block in blocks]
    return Fitted([surrogate for surrogate, _ in tangents], [reader for _, reader in tangents])


def fit_surrogates(
    model: Model,
    target: Target,
    mode: Mode,
    batches: Iterator[Solved],
    jacobians: int,
    solves: float,
    share: Map,
) -> Fitted:
    """Those that fit so many `solves` for each term of up to the second degree.

    The first batch gives the shapes, and the `jacobians` at some of its points give the directions.
    Of the others only the amplitudes are kept, for the sake of the memory.
    """
    z, predictions = first = next(batches)
    spread = np.sqrt(np.mean(z**2, axis=0)).clip(min=1.0)
    surrogates, readers = [], []
    for number, (_, rows, _) in enumerate(target.noise.blocks):
        response = mode.response[:, rows]
        remainders = predictions[:, rows] - mode.prediction[rows] - z @ response
        changes = np.vstack([spread[:, None] * response, remainders / np.sqrt(len(z))])
        surrogate, reader = _linear(target, mode, number, changes)
        surrogates.append(surrogate)
        readers.append(reader)

    probe = functools.partial(_linear_parts, model, target, mode, readers)
    for number, parts in enumerate(zip(*share(probe, z[:jacobians]), strict=True)):
        differences = [part - surrogates[number].linear for part in parts]
        directions = _curved_directions(
            differences, spread, _NEGLIGIBLE_DIRECTIONS / len(surrogates)
        )
        surrogates[number] = replace(surrogates[number], directions=directions)

    most = max(surrogate.directions.shape[1] for surrogate in surrogates)
    points, amplitudes = [], []
    for z, predictions in itertools.chain([first], batches):
        points.append(z)
        amplitudes.append(_read(target, readers, predictions - mode.prediction))
        if sum(map(len, points)) >= solves * math.comb(most + 2, 2):
            break
    by_block = map(np.vstack, zip(*amplitudes, strict=True))
    fit = functools.partial(_with_polynomial, np.vstack(points))
    return Fitted(list(share(fit, zip(surrogates, by_block, strict=True))), readers)


def _linear(target: Target, mode: Mode, number: int, changes: NDArray) -> tuple[Surrogate, NDArray]:
    """A block's tangent, in the principal shapes of some changes of its prediction; and its reader."""
    noise, rows, coordinates = target.noise.blocks[number]
    covariance = noise.covariance(noise.sizes(target.noise.coordinates(mode.sizes)[coordinates]))
    variances, vectors = np.linalg.eigh(covariance.gram(changes))
    count = int(np.sum(np.cumsum(variances) > _NEGLIGIBLE_SHAPES / len(target.noise.blocks))) or 1
    sizes = np.sqrt(variances[-count:].clip(min=1e-100))  # a block may not change at all
    shapes = (vectors[:, -count:] / sizes).T @ changes
    reader = covariance.solve(shapes).T
    residual = target.data[rows] - mode.prediction[rows]
    surrogate = Surrogate(
        products=Products.of(shapes, residual, noise.profiles).combined(np.eye(count), faint=1e-6),
        linear=mode.response[:, rows] @ reader,
        directions=np.empty((len(mode.axes), 0)),
        polynomial=Polynomial.zero(count),
        error=np.zeros((count, count)),
    )
    return surrogate, reader


def _read(target: Target, readers: Sequence[NDArray], changes: NDArray) -> list[NDArray]:
    """Each block's amplitudes, for rows of changes of the whole prediction."""
    pairs = zip(target.noise.blocks, readers, strict=True)
    return [changes[:, block.rows] @ reader for block, reader in pairs]


def _linear_parts(
    model: Model, target: Target, mode: Mode, readers: Sequence[NDArray], z: NDArray
) -> list[NDArray]:
    """Each block's `linear`, had it been taken at z."""
    whitened = mode.at(z)
    jacobian = model.solve(target.prior.coefficients(whitened)).jacobian()
    axes = target.prior.derivative(whitened) @ mode.axes
    return [axes.T @ part for part in _read(target, readers, jacobian.T)]


def _curved_directions(
    differences: Sequence[NDArray], spread: NDArray, negligible: float
) -> NDArray:
    """In columns, the directions in which some Jacobians differ most, for z of this spread.

    The weaker ones are made shorter, so that the regression expects less of them.
    """
    scaled = spread[:, None] * np.hstack(differences) / np.sqrt(len(differences))
    vectors, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
    left_out = np.cumsum(sizes[::-1] ** 2)[::-1]
    count = min(np.sum(left_out > negligible), _MOST_DIRECTIONS)
    return vectors[:, :count] / spread[:, None] * np.sqrt(sizes[:count] / sizes[0])


def _with_polynomial(z: NDArray, block: tuple[Surrogate, NDArray]) -> Surrogate:
    """A surrogate whose polynomial fits what its linear part leaves of the amplitudes at rows of z."""
    surrogate, amplitudes = block
    polynomial, errors = Polynomial.fit(z @ surrogate.directions, amplitudes - z @ surrogate.linear)
    return replace(surrogate, polynomial=polynomial, error=errors.T @ errors / len(errors))
