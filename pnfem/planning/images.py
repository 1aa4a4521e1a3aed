"""Which of a cell's possible images to take.

The noise of one image is independent of the next one's, so each adds information of its own. They are taken
greedily, and then each in turn is exchanged for the best of the rest. See Fedorov (1972), Theory of
Optimal Experiments.
"""

import numpy as np
from numpy.typing import NDArray

from pnfem.planning.aim import Aim
from pnfem.planning.forecast import Forecast
from pnfem.posterior import PROFILES

_UNINFORMED = 1e-4  # the information of all the images, under which a direction is left out
_PASSES = 3


def best_images(forecast: Forecast, aim: Aim, count: int, apart: float) -> NDArray:
    """The times [s] of `count` of the forecast's images, which are at least `apart` [s] from each other."""
    profiles = forecast.data.study.cases[0].profiles
    assert profiles is not None
    times, reduced = profiles.times, _reduced(forecast, aim)

    def best_beside(kept: list[int]) -> int:
        gaps = np.abs(times[:, None] - times[kept]).min(axis=1, initial=np.inf)
        free = np.flatnonzero(gaps > (1 - 1e-9) * apart + 1e-9)
        scores = np.zeros(len(free))
        for grams, gradients, fixed in reduced:
            precisions = np.eye(grams.shape[-1]) + grams[kept].sum(axis=0) + grams[free]
            variances = np.einsum("pi,kip->kp", gradients, np.linalg.solve(precisions, gradients.T))
            scores += np.log(fixed + variances).sum(axis=1)
        return int(free[np.argmin(scores)])

    taken: list[int] = []
    for _ in range(count):
        taken.append(best_beside(taken))
    for _ in range(_PASSES):
        before = sorted(taken)
        for _ in range(count):
            taken = [*taken[1:], best_beside(taken[1:])]
        if sorted(taken) == before:
            break
    return np.sort(times[taken])


def _reduced(forecast: Forecast, aim: Aim) -> list[tuple[NDArray, NDArray, NDArray]]:
    """The problem in the few directions that the images inform, scaled so that all else gives the identity.

    Returns:
        For each guess: each image's information, the aim's gradients, and the part of its variances
        that lies in the other directions.
    """
    profiles, rows = forecast.data.study.cases[0].profiles, forecast.data.cells[0][PROFILES].rows
    assert profiles is not None
    found, after = [], forecast.after
    for (_, jacobian), precision, gradients in zip(
        forecast.linearised, after.precisions, aim.gradients(after), strict=True
    ):
        own, solved = jacobian[:, rows], forecast.covariance.solve(jacobian)[:, rows]
        total = solved @ own.T
        whitening = np.linalg.inv(np.linalg.cholesky(precision - total))
        information, directions = np.linalg.eigh(whitening @ total @ whitening.T)
        basis = directions[:, information >= min(_UNINFORMED, information.max())].T @ whitening
        own, solved, inside = basis @ own, basis @ solved, gradients @ basis.T
        grams = np.array([solved[:, each] @ own[:, each].T for each in profiles.slices()])
        outside = np.sum((gradients @ whitening.T) ** 2, axis=1) - np.sum(inside**2, axis=1)
        found.append((grams, inside, outside.clip(min=0.0)))
    return found
