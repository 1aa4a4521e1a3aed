"""The most probable sizes of the noise, for a model that is linearised in its coefficients.

The coefficients are integrated out. Holding them fixed instead would count what the fit has absorbed
as absent noise. Each block of the noise is taken in turn, while the others act as part of the prior,
so the work grows in proportion to the number of cells.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from pnfem.inference.noise import Noise
from pnfem.inference.products import Products

_UNINFORMED = 1e-3  # the information, over the prior's, below which a direction is left out
_DIFFERENCE, _LONGEST_STEP = 0.01, 2.0  # in the coordinates, which are logarithms
_ENOUGH = 0.005  # the gain in the log density that is not worth another step


class Sizes(NamedTuple):
    """The most probable sizes, and what follows from them.

    Attributes:
        values: The sizes by their names.
        log_share: The logarithm of the share of their prior that the data leave.
        gram: The products of the Jacobian's rows and the residual, in the inner product Σ⁻¹.
        axes: For each block, in columns, the axes of the Laplace approximation of its coordinates.
    """

    values: dict[str, float]
    log_share: float
    gram: NDArray
    axes: list[NDArray]


def likeliest_sizes(
    noise: Noise, start: dict[str, float], whitened: NDArray, residual: NDArray, jacobian: NDArray
) -> Sizes:
    """Improve each block's sizes once, from the `start`.

    The model is linearised at the `whitened` coefficients, where it leaves the `residual`. Its `jacobian`
    has a row for each of those.
    """
    coordinates = noise.coordinates(start)
    products = [
        Products.of(jacobian[:, rows], residual[rows], own.profiles)
        for own, rows, _ in noise.blocks
    ]

    def gram(number: int) -> NDArray:
        block = noise.blocks[number]
        covariance = block.noise.covariance(block.noise.sizes(coordinates[block.coordinates]))
        return products[number](covariance)

    grams = [gram(number) for number in range(len(noise.blocks))]
    total = np.sum(grams, axis=0)
    log_share, axes = 0.0, [np.empty((0, 0))] * len(grams)
    for number, block in enumerate(noise.blocks):
        if not block.noise.unknown:
            continue
        others = total - grams[number]
        directions, centre = _informed_directions(grams[number], others, whitened)
        informed = products[number].combined(directions)
        energy = functools.partial(_energy, block.noise, informed, centre)
        found, curvature = _minimise(energy, coordinates[block.coordinates])
        coordinates[block.coordinates] = found
        total = others + gram(number)

        widths = np.array([block.noise.priors[name].width for name in block.noise.unknown])
        narrowing, vectors = np.linalg.eigh(curvature * np.outer(widths, widths))
        narrowing = narrowing.clip(0.5)  # where the data say nothing of a size, its prior remains
        axes[number] = widths[:, None] * vectors / np.sqrt(narrowing)
        log_share += block.noise.log_prior(block.noise.sizes(found)) - np.log(narrowing).sum() / 2
    return Sizes(noise.sizes(coordinates), log_share, total, axes)


def _informed_directions(
    own: NDArray, others: NDArray, whitened: NDArray
) -> tuple[NDArray, NDArray]:
    """The directions that one block informs, given the Gram matrices of its rows and the others'.

    Returns:
        The directions in columns, each one standard deviation long under the prior and the other
        blocks together; and how far along each the point of linearisation is from their mean.
    """
    # Far from the mode the slopes may be so steep that their round-off would outweigh the prior.
    round_off = 1e-14 * (np.trace(own) + np.trace(others))
    precision = others[:-1, :-1] + (1 + round_off) * np.eye(len(whitened))
    # The block's rank is small beside a campaign's unknowns, so the eigenproblem is solved in its range.
    root = _root(own[:-1, :-1])
    solved = scipy.linalg.cho_solve(scipy.linalg.cho_factor(precision, check_finite=False), root)
    information, vectors = np.linalg.eigh(root.T @ solved)
    kept = information > min(_UNINFORMED, information.max(initial=0.0) / 2)
    directions = solved @ vectors[:, kept] / np.sqrt(information[kept])
    return directions, (whitened - others[:-1, -1]) @ directions


def _root(gram: NDArray) -> NDArray:
    """R with R Rᵀ = gram, and with no more columns than its rank, by Cholesky's method with pivots."""
    factor, pivots, rank, _ = scipy.linalg.lapack.dpstrf(gram, lower=True)
    return np.tril(factor)[np.argsort(pivots), :rank]


def _energy(noise: Noise, products: Products, centre: NDArray, coordinates: NDArray) -> float:
    """-log of the posterior density of a block's coordinates."""
    sizes = noise.sizes(coordinates)
    covariance = noise.covariance(sizes)
    gram = products(covariance)
    precision, slope = gram[:-1, :-1] + np.eye(len(centre)), gram[:-1, -1] - centre
    misfit = gram[-1, -1] - slope @ np.linalg.solve(precision, slope)
    volume = covariance.log_determinant + np.linalg.slogdet(precision)[1]
    return 0.5 * (misfit + volume) - noise.log_prior(sizes)


def _minimise(energy: Callable[[NDArray], float], x: NDArray) -> tuple[NDArray, NDArray]:
    """The minimum by Newton's method, and the Hessian there. A negative curvature counts as positive."""
    value = energy(x)
    for _ in range(30):
        gradient, hessian = _differences(energy, x, value)
        curvatures, vectors = np.linalg.eigh(hessian)
        step = -vectors @ (gradient @ vectors / np.abs(curvatures).clip(min=0.01))
        if -gradient @ step < 2 * _ENOUGH:
            break
        step *= min(1.0, _LONGEST_STEP / np.linalg.norm(step))
        while not (lower := energy(x + step)) <= value:
            step /= 2
        x, value = x + step, lower
    return x, hessian


def _differences(
    energy: Callable[[NDArray], float], x: NDArray, at_x: float
) -> tuple[NDArray, NDArray]:
    """The gradient and the Hessian of a function of a few variables."""
    steps = _DIFFERENCE * np.eye(len(x))
    above = np.array([energy(x + step) for step in steps])
    below = np.array([energy(x - step) for step in steps])
    with np.errstate(invalid="ignore"):  # sizes that have no likelihood have an infinite energy
        second = np.diag(above + below - 2 * at_x)
        for i, j in itertools.combinations(range(len(x)), 2):
            second[i, j] = energy(x + steps[i] + steps[j]) - above[i] - above[j] + at_x
            second[j, i] = second[i, j]
        gradient = (above - below) / (2 * _DIFFERENCE)
    if not np.isfinite(second).all():
        return np.zeros(len(x)), np.eye(len(x))
    return gradient, second / _DIFFERENCE**2
