"""The split between t+ and χ, where only voltages bear on it.

A small voltage depends on the two only through (1 - t+)² χ. A larger one is not quite linear in the current,
and that hints at how far the concentration swings, which is in proportion to 1 - t+. But the curvature of
the properties bends it in the same way. So the hint is worth only as much as the prior's guess at that
curvature, and a posterior that takes it is narrow, moves with the series' interval, and can miss the truth.

So it is not taken. The fit and the chains use one split, which lets them follow the data. What is reported
keeps their D and their (1 - t+)² χ, and takes another split from the prior, given that product. This is the
exact posterior of a model in which the swing has a split of its own.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.estimate import Estimate
from pnfem.estimation.observations import VOLTAGE, Dataset
from pnfem.inference.prior import Prior
from pnfem.problem.study import about
from pnfem.problem.unknowns import Unknowns

_LOOSE = 0.2  # the standard deviation of log(1 - t+) from which the other data hardly separate it


class PriorSplit:
    """The prior along the ridges on which log(1 - t+) rises by 1, and log χ falls by 2: one for each term.

    Attributes:
        projection: The matrix that takes θ - the prior's mean to the likeliest point on its ridges.
        axes: In columns, the ridges, each one standard deviation long.
    """

    def __init__(self, unknowns: Unknowns, prior: Prior) -> None:
        terms = np.eye(unknowns.series.size)
        ridges = np.zeros((unknowns.size, len(terms)))
        ridges[unknowns.part("transference_number")] = terms
        ridges[unknowns.part("thermodynamic_factor")] = -2 * terms
        # The coefficients are independent a priori, so the ridges are too.
        self.axes = ridges / np.linalg.norm(ridges / prior.sd[:, None], axis=0)
        self.projection = np.eye(unknowns.size) - self.axes @ self.axes.T / prior.sd**2
        self._mean = prior.mean

    def centred(self, coefficients: NDArray) -> NDArray:
        """Each θ, with the split that the prior finds likeliest."""
        return self._mean + (coefficients - self._mean) @ self.projection.T

    def drawn(self, coefficients: NDArray, rng: np.random.Generator) -> NDArray:
        """Each row of θ, with a split that is drawn from the prior."""
        normal = rng.standard_normal((len(coefficients), self.axes.shape[1]))
        return self.centred(coefficients) + normal @ self.axes.T

    def covariance(self, covariance: NDArray) -> NDArray:
        """That of `drawn`, for a θ with this covariance."""
        return self.projection @ covariance @ self.projection.T + self.axes @ self.axes.T


def prior_split(data: Dataset, estimate: Estimate) -> PriorSplit | None:
    """The split to report, if no data separate the two."""
    return PriorSplit(estimate.unknowns, estimate.prior) if data.study.is_unseparated else None


def about_a_weak_split(data: Dataset, estimate: Estimate) -> Iterator[str]:
    """A warning of cells around which the other data separate t+ from χ less than the bands suggest.

    The Laplace approximation is made again, with a split of their own for the voltages of such cells.
    """
    study, unknowns, mode = data.study, estimate.unknowns, estimate.mode
    alone = [k for k, cell in enumerate(data.cells) if list(cell) == [VOLTAGE]]
    if not alone or study.is_unseparated or unknowns.series.link != "log":
        return
    split, sd = PriorSplit(unknowns, estimate.prior), estimate.prior.sd
    by_coefficient = (mode.axes * (1 + mode.information) @ mode.response).T / sd
    jacobian = np.hstack([by_coefficient * sd, np.zeros((len(data.values), unknowns.series.size))])
    for rows in (data.cell_parts[k][VOLTAGE].rows for k in alone):
        jacobian[rows] = by_coefficient[rows] @ np.hstack([split.projection * sd, split.axes])
    precision = data.noise.covariance(mode.sizes).solve(jacobian.T) @ jacobian
    covariance = np.linalg.inv(precision + np.eye(len(precision)))[: len(sd), : len(sd)]

    warning = (
        "Around this concentration the other data hardly separate t+ from the thermodynamic factor χ. The "
        "split there is mostly the prior's, and both bands may be too narrow; (1 - t+)² χ is measured. A "
        "precise concentration cell that spans this range would separate them."
    )
    for k in alone:
        c0 = study.cases[k].cell.initial_concentration
        row = unknowns.gradient("transference_number", estimate.coefficients, c0)
        loose = np.sqrt((row * sd) @ covariance @ (row * sd))
        if loose > max(_LOOSE, 1.15 * np.linalg.norm(row @ estimate.axes)):
            yield from about(study.labels[k], [warning])
