"""A polynomial that stands in for the model, in each block of the noise.

Points are given as z, their distance from the mode along each of its axes. A block's prediction
changes with z in only a few *shapes*, however many points it has, so the surrogate gives their
amplitudes. Those are linear in all of z, and cubic in the few *directions* along which the model's
Jacobian changes most. A block depends on only one cell's constants, so it needs no more shapes and
directions when there are more cells.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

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
# Errors have heavier tails than a Gaussian, and a q that is too wide costs far less than one that is
# too narrow. So their variance is overstated; but a few wild ones, clipped at 3 times the noise, must
# not blur all of q.
_CAUTION, _LARGEST_ERROR = 4.0, 3.0

Solved = tuple[NDArray, NDArray]
"""Rows of z, and for each the change of the model's prediction from that at the mode."""


@dataclass(frozen=True, eq=False)
class Surrogate:
    """One block's prediction: that at the mode, plus its shapes with the amplitudes

        z @ linear + polynomial(z @ directions).

    Attributes:
        rows: The first of the block's points, and the one after its last.
        reader: The matrix that reads the amplitudes off a change of its prediction.
        products: Those of the shapes, and of the residual at the mode.
        error: A cautious covariance of what the polynomial misses.
    """

    rows: tuple[int, int]
    reader: NDArray
    products: Products
    linear: NDArray
    directions: NDArray
    polynomial: Polynomial
    error: NDArray

    @property
    def seen(self) -> NDArray:
        """In columns, all that it sees of z: the `linear` part and then the `directions`."""
        return np.hstack([self.linear, self.directions])

    def __call__(self, y: NDArray) -> tuple[NDArray, NDArray]:
        """For each row of y = z @ seen, the amplitudes; and the polynomial's derivatives, for `gradient`."""
        shapes = self.linear.shape[1]
        curved, derivatives = self.polynomial(y[:, shapes:])
        return y[:, :shapes] + curved, derivatives

    def gradient(self, by_amplitude: NDArray, derivatives: NDArray) -> NDArray:
        """The gradient in y of a function of the amplitudes, by the chain rule."""
        return np.hstack([by_amplitude, np.einsum("rds,rs->rd", derivatives, by_amplitude)])

    def read(self, changes: NDArray) -> NDArray:
        """The true amplitudes, for rows of changes of the whole prediction. Their unit is the noise."""
        return changes[:, slice(*self.rows)] @ self.reader

    def squared_errors(self, solved: Solved) -> NDArray:
        """That at each of some points, in the same unit."""
        z, changes = solved
        return np.sum((self.read(changes) - self(z @ self.seen)[0]) ** 2, axis=1)


def tangents(target: Target, mode: Mode, solved: Solved | None = None) -> list[Surrogate]:
    """Each block's tangent at the mode, in the shapes that it has there and at some `solved` points."""
    surrogates, coordinates = [], target.noise.coordinates(mode.sizes)
    for noise, rows, own in target.noise.blocks:
        changes = response = mode.response[:, rows]
        if solved is not None:
            z, remainders = solved[0], solved[1][:, rows] - solved[0] @ response
            changes = np.vstack([_spread(z) * response, remainders / np.sqrt(len(z))])
        covariance = noise.covariance(noise.sizes(coordinates[own]))
        variances, vectors = np.linalg.eigh(covariance.gram(changes))
        count = np.sum(np.cumsum(variances) > _NEGLIGIBLE_SHAPES / len(target.noise.blocks)) or 1
        sizes = np.sqrt(variances[-count:].clip(min=1e-100))  # a block may not change at all
        shapes = (vectors[:, -count:] / sizes).T @ changes
        reader = covariance.solve(shapes).T
        products = Products.of(shapes, target.data[rows] - mode.prediction[rows], noise.profiles)
        surrogate = Surrogate(
            rows=(rows.start, rows.stop),
            reader=reader,
            products=products.combined(np.eye(count), faint=1e-6),
            linear=response @ reader,
            directions=np.empty((len(response), 0)),
            polynomial=Polynomial(np.zeros((1, 1, count))),
            error=np.zeros((count, count)),
        )
        surrogates.append(surrogate)
    return surrogates


def cubics(
    model: Model, target: Target, mode: Mode, batches: Iterator[Solved], jacobians: int, share: Map
) -> list[Surrogate]:
    """The surrogates that fit some batches of solves.

    The first batch gives the shapes, and the `jacobians` at some of its points give the directions.
    Of the others only the amplitudes are kept, for the sake of the memory.
    """
    first = next(batches)
    surrogates = tangents(target, mode, first)
    probe = functools.partial(_linear_parts, model, mode, surrogates)
    linear_parts = zip(*share(probe, first[0][:jacobians]), strict=True)
    points, amplitudes = [], []
    for z, changes in itertools.chain([first], batches):
        points.append(z)
        amplitudes.append([surrogate.read(changes) for surrogate in surrogates])
    by_block = map(np.vstack, zip(*amplitudes, strict=True))
    fit = functools.partial(_cubic, np.vstack(points), _NEGLIGIBLE_DIRECTIONS / len(surrogates))
    kinked = [_kinked_directions(target, mode, surrogate) for surrogate in surrogates]
    return list(share(fit, zip(surrogates, linear_parts, by_block, kinked, strict=True)))


def _kinked_directions(target: Target, mode: Mode, surrogate: Surrogate) -> NDArray:
    """As a column, that in z of the coefficient in which a block may have a corner; or no column."""
    first = surrogate.rows[0]
    return mode.axes[[j for j, rows in target.kinks if rows.start <= first < rows.stop]].T


def _linear_parts(
    model: Model, mode: Mode, surrogates: Sequence[Surrogate], z: NDArray
) -> list[NDArray]:
    """Each block's `linear`, had it been taken at z."""
    jacobian = model.solve(mode.coefficients_at(z)).jacobian()
    axes = mode.prior.derivative(mode.at(z)) @ mode.axes
    return [axes.T @ surrogate.read(jacobian.T) for surrogate in surrogates]


def _cubic(
    z: NDArray, negligible: float, block: tuple[Surrogate, Sequence[NDArray], NDArray, NDArray]
) -> Surrogate:
    """From a block's tangent, its linear parts elsewhere, its amplitudes at rows of z, and its kink."""
    tangent, linear_parts, amplitudes, kinked = block
    differences = np.hstack([part - tangent.linear for part in linear_parts])
    scaled = _spread(z) * differences / np.sqrt(len(linear_parts))
    vectors, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
    count = min(np.sum(np.cumsum(sizes[::-1] ** 2) > negligible), _MOST_DIRECTIONS)
    # The weaker directions are made shorter, so that the regression expects less of them.
    directions = vectors[:, :count] / _spread(z) * np.sqrt(sizes[:count] / sizes[0])
    directions = np.hstack([kinked / np.std(z @ kinked, axis=0), directions])

    remainders = amplitudes - z @ tangent.linear
    polynomial, errors = Polynomial.fit(z @ directions, remainders, kinked=kinked.size > 0)
    errors /= np.maximum(np.linalg.norm(errors, axis=1, keepdims=True) / _LARGEST_ERROR, 1.0)
    error = _CAUTION * errors.T @ errors / len(errors)
    return replace(tangent, directions=directions, polynomial=polynomial, error=error)


def _spread(z: NDArray) -> NDArray:
    """As a column, how far the rows of z reach along each axis."""
    return np.sqrt(np.mean(z**2, axis=0)).clip(min=1.0)[:, None]
