"""The split between t+ and χ, where only voltages bear on it.

A small voltage depends on the two only through (1 - t+)² χ. A larger one is not quite linear in the current,
and that hints at how far the concentration swings, which is in proportion to 1 - t+. But the curvature of
the properties bends it in the same way. So the hint is worth only as much as the prior's guess at that
curvature, and a posterior that takes it is narrow, moves with the series' interval, and can miss the truth.

So it is not taken. The swing has a split of its own, which lets the fit follow the data. What is reported
keeps the fit's D and its (1 - t+)² χ, and takes another split from the prior, given that product.

Along the swing's split the posterior is a long, bent ridge, which chains explore a hundred times more slowly
than the rest. So they hold it at the best fit's, and its effect on the rest is added to first order.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.estimate import Estimate
from pnfem.estimation.observations import VOLTAGE, Dataset
from pnfem.inference.prior import Prior
from pnfem.problem.study import about

_HELD = 1e-3  # what is left of the prior's standard deviation along a ridge that is held
_LOOSE = 0.2  # the standard deviation of log(1 - t+) from which the other data hardly separate it


class PriorSplit:
    """The prior along the ridges on which log(1 - t+) rises by 1, and log χ falls by 2: one for each term.

    Attributes:
        projection: The matrix that takes θ - the prior's mean to the likeliest point on its ridges.
        axes: In columns, the ridges, each one standard deviation long.
    """

    def __init__(self, estimate: Estimate) -> None:
        unknowns, prior = estimate.unknowns, estimate.prior
        terms = np.eye(unknowns.series.size)
        ridges = np.zeros((unknowns.size, len(terms)))
        ridges[unknowns.part("transference_number")] = terms
        ridges[unknowns.part("thermodynamic_factor")] = -2 * terms
        # The coefficients are independent a priori, so the ridges are too.
        self.axes = ridges / np.linalg.norm(ridges / prior.sd[:, None], axis=0)
        along = self.axes.T / prior.sd**2  # from θ to its place on each ridge
        self.projection = np.eye(unknowns.size) - self.axes @ along
        self._prior, self._best = prior, estimate.coefficients
        # In columns, how θ moves with the swing's split, under the Laplace approximation.
        self._with_the_swing = estimate.axes @ np.linalg.qr((along @ estimate.axes).T).Q

    def held(self) -> Prior:
        """The prior for the chains, under which the split is that of the best fit."""
        prior = self._prior
        mean = prior.mean + self._best - self.centred(self._best)
        ridges = self.axes / prior.sd[:, None]
        correlation = np.eye(len(mean)) - (1 - _HELD**2) * ridges @ ridges.T
        return Prior(mean, prior.sd[:, None] * np.linalg.cholesky(correlation))

    def centred(self, coefficients: NDArray) -> NDArray:
        """Each θ, with the split that the prior finds likeliest."""
        return self._prior.mean + (coefficients - self._prior.mean) @ self.projection.T

    def drawn(self, coefficients: NDArray, rng: np.random.Generator) -> NDArray:
        """Rows of θ from chains that `held` the split, each with one that is drawn from the prior."""
        normal = rng.standard_normal((len(coefficients), 2, self.axes.shape[1]))
        released = coefficients + normal[:, 0] @ self._with_the_swing.T
        return self.centred(released) + normal[:, 1] @ self.axes.T

    def covariance(self, covariance: NDArray) -> NDArray:
        """That of the θ to report, from that of the best fit's."""
        return self.projection @ covariance @ self.projection.T + self.axes @ self.axes.T


def prior_split(data: Dataset, estimate: Estimate) -> PriorSplit | None:
    """The split to report, if no data separate the two."""
    return PriorSplit(estimate) if data.study.is_unseparated else None


def about_a_weak_split(data: Dataset, estimate: Estimate) -> Iterator[str]:
    """A warning of cells around which the other data separate t+ from χ less than the bands suggest.

    The Laplace approximation is made again, with a split of their own for the voltages of such cells.
    """
    study, unknowns, mode = data.study, estimate.unknowns, estimate.mode
    alone = [k for k, cell in enumerate(data.cells) if list(cell) == [VOLTAGE]]
    if not alone or study.is_unseparated or unknowns.series.link != "log":
        return
    split, sd = PriorSplit(estimate), estimate.prior.sd
    by_coefficient = mode.jacobian().T / sd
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
