"""The paper's two optimisers for J = ½ Σ_i ∫ (c - c̃)² dx, on series of D and t+ themselves."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.optimize
from numpy.typing import NDArray

from pnfem.observations.profiles.data import Profiles
from pnfem.solvers.model import Model, Solution


def integral_weights(profiles: Profiles, length: float) -> NDArray:
    """The length [m] that each point stands for in its profile's integral: the midpoint rule.

    The outer points reach as far out as in, but not out of the cell.
    """
    weights = np.full(len(profiles), length)
    for rows in profiles.slices():
        x, which, count = np.unique(
            profiles.position[rows], return_inverse=True, return_counts=True
        )
        if len(x) > 1:
            middles = (x[1:] + x[:-1]) / 2
            edges = np.concatenate([[2 * x[0] - middles[0]], middles, [2 * x[-1] - middles[-1]]])
            weights[rows] = (np.diff(np.clip(edges, 0.0, length)) / count)[which]
    return weights


class Point(NamedTuple):
    """J at some coefficients; it is infinite, with no solution, where the solve fails."""

    value: float
    coefficients: NDArray
    solution: Solution | None


@dataclass(frozen=True, eq=False)
class Misfit:
    """J, in SI units."""

    model: Model
    data: NDArray
    weights: NDArray

    def __call__(self, coefficients: NDArray) -> Point:
        with contextlib.suppress(ArithmeticError):
            solution = self.model.solve(coefficients)
            value = 0.5 * float(self.weights @ (solution.prediction - self.data) ** 2)
            return Point(value, coefficients, solution)
        return Point(math.inf, coefficients, None)

    def gradient(self, point: Point) -> NDArray:
        """∂J/∂θ, by the adjoint."""
        assert point.solution is not None
        return point.solution.gradient(self.weights * (point.solution.prediction - self.data))


class Descent(NamedTuple):
    """Where an optimiser ended, J after each of its steps, and whether it met its tolerance."""

    coefficients: NDArray
    history: list[float]
    converged: bool


def fit_constants(misfit: Misfit, start: NDArray) -> Descent:
    """Problem P1: (D, t+) by Nelder-Mead."""
    scale = np.array([start[0], 1.0])
    # The first simplex lies along the ridge of constant (1 - t+)/D.
    simplex = start / scale + np.array([[0, 0], [0.03, -0.03 * (1 - start[1])], [0.003, 0]])
    history: list[float] = []

    def scaled_misfit(x: NDArray) -> float:
        return misfit(x * scale).value

    def record(intermediate_result: scipy.optimize.OptimizeResult) -> None:
        history.append(float(intermediate_result.fun))

    found = scipy.optimize.minimize(
        scaled_misfit,
        simplex[0],
        method="Nelder-Mead",
        callback=record,
        options={"initial_simplex": simplex, "xatol": 1e-4, "fatol": np.inf, "maxiter": 1000},
    )
    return Descent(found.x * scale, history, bool(found.success))


def sobolev_filter(terms: int, smoothing: float) -> NDArray:
    """The factors from ∂J/∂θ_k to the coefficients of the H¹ gradient, on an interval of length 1.

    The L² gradient's coefficient is ∂J/∂θ_k over the mean of cos²(πks). The problem g - ℓ² g'' = ∇J
    with zero end slopes then divides it by 1 + (ℓπk)².
    """
    k = np.arange(terms + 1)
    return np.where(k == 0, 1.0, 2.0) / (1 + (smoothing * np.pi * k) ** 2)


def fit_series(
    misfit: Misfit, start: NDArray, *, smoothing: float, tolerance: float, iterations: int
) -> Descent:
    """Problem P2: D and t+ in turn, each along its own conjugate Sobolev gradients.

    Args:
        misfit: J.
        start: The first coefficients.
        smoothing: ℓ, as a fraction of the series' interval.
        tolerance: Stop when an iteration changes J by less than this fraction.
        iterations: Or after this many.
    """
    smooth = sobolev_filter(len(start) // 2 - 1, smoothing)
    point = misfit(start)
    history = [point.value]
    previous: dict[int, tuple[NDArray, NDArray]] = {}
    lengths = [1e-2 * start[0], 1e-2]
    for _ in range(iterations):
        before = point.value
        for which, part in enumerate(np.split(np.arange(len(start)), 2)):
            gradient = misfit.gradient(point)[part]
            if not gradient.any():
                continue
            direction = -smooth * gradient
            if which in previous:  # Polak-Ribière, in the H¹ inner product
                old, old_direction = previous[which]
                momentum = max(gradient @ (smooth * (gradient - old)) / (old @ (smooth * old)), 0.0)
                conjugate = direction + momentum * old_direction
                if gradient @ conjugate < 0:
                    direction = conjugate
            previous[which] = gradient, direction
            unit = np.zeros(len(start))
            unit[part] = direction / np.linalg.norm(direction)
            point, lengths[which] = _minimise_along(
                misfit, point, unit, gradient @ unit[part], lengths[which]
            )
            history.append(point.value)
        if before - point.value < tolerance * point.value:
            return Descent(point.coefficients, history, True)
    return Descent(point.coefficients, history, False)


def _minimise_along(
    misfit: Callable[[NDArray], Point],
    start: Point,
    direction: NDArray,
    slope: float,
    length: float,
) -> tuple[Point, float]:
    """The minimum on a line and its distance, from parabolas with J's value and slope at the start."""
    best, best_length = start, length
    for _ in range(20):
        trial = misfit(start.coefficients + length * direction)
        if trial.value < best.value:
            best, best_length = trial, length
        curvature = (trial.value - start.value - slope * length) / length**2
        vertex = -slope / (2 * curvature) if curvature > 0 else math.inf
        if abs(vertex - length) < 0.02 * length and best is not start:
            break
        length = min(max(vertex, length / 20), 20 * length)
    return best, best_length
