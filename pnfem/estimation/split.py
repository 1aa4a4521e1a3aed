"""A warning of cells around which the data hardly separate t+ from χ."""

from collections.abc import Iterator

import numpy as np

from pnfem.estimation.estimate import Estimate
from pnfem.posterior import VOLTAGE, Dataset
from pnfem.problem.wording import about

_LOOSE = 0.2  # the standard deviation of log(1 - t+) from which the other data hardly separate it


def about_a_weak_split(data: Dataset, estimate: Estimate) -> Iterator[str]:
    """The Laplace approximation is made again, with a split of their own for such cells' voltages.

    A small voltage does not change along the *ridges* on which log(1 - t+) rises by 1 and log χ falls
    by 2. There is one for each term of the series.
    """
    study, unknowns, mode = data.study, estimate.unknowns, estimate.mode
    alone = [k for k, cell in enumerate(data.cells) if list(cell) == [VOLTAGE]]
    if not alone or study.is_unseparated or unknowns.curves.link != "log":
        return
    sd, ridges = mode.prior.sd, unknowns.curves.ridges()
    ridges = np.pad(ridges, ((0, len(unknowns.constants)), (0, 0)))
    ridges /= sd[:, None]  # into the whitened coefficients
    ridges /= np.linalg.norm(ridges, axis=0)
    own_split = np.hstack([np.eye(len(sd)) - ridges @ ridges.T, ridges])
    jacobian = np.hstack([mode.jacobian().T, np.zeros((len(data.values), ridges.shape[1]))])
    for rows in (data.cells[k][VOLTAGE].rows for k in alone):
        jacobian[rows] = jacobian[rows, : len(sd)] @ own_split
    precision = data.noise.covariance(mode.sizes).solve(jacobian.T) @ jacobian
    covariance = np.linalg.inv(precision + np.eye(len(precision)))[: len(sd), : len(sd)]

    warning = (
        "Around this concentration the other data hardly separate t+ from the thermodynamic factor χ. The "
        "split there is mostly the prior's, and both bands may be too narrow; (1 - t+)² χ is measured. A "
        "precise concentration cell that spans this range would separate them."
    )
    axes = mode.coefficient_axes
    for k in alone:
        cell = study.cases[k].cell
        row = unknowns.gradient(
            "transference_number", mode.coefficients, cell.initial_concentration, cell.temperature
        )
        loose = np.sqrt((row * sd) @ covariance @ (row * sd))
        if loose > max(_LOOSE, 1.15 * np.linalg.norm(row @ axes)):
            yield from about(study.labels[k], [warning])
