"""The fit to a table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pnfem.observations.fitting import POINTS, Fitting
from pnfem.observations.table.data import Measured
from pnfem.observations.table.design import formula_of
from pnfem.properties.catalogue import PROPERTIES

if TYPE_CHECKING:
    from pnfem.experiment.study import Study


@dataclass(frozen=True, kw_only=True, eq=False)
class TableFit:
    """A table of measurements by another method. All values are in SI units.

    Attributes:
        table: The measurements, in pnfem's own frame.
        fitted: The best fit's prediction of each.
        sd: The standard deviation of each: the one that was given, or else the likeliest.
        concentration: Evenly spaced concentrations over the table's [mol/m³].
        curve: In three rows, the prediction there between its 95% limits.
    """

    table: Measured
    fitted: NDArray
    sd: NDArray
    concentration: NDArray
    curve: NDArray


def table_fit(table: Measured, study: Study, fitting: Fitting) -> TableFit:
    """That to one of a study's tables, in pnfem's own frame."""
    low, high = table.span
    margin = 0.05 * (high - low or high)
    c = np.linspace(max(low - margin, low / 2), high + margin, POINTS)
    magnitude = PROPERTIES[table.property].magnitude if table.property in PROPERTIES else None
    precisions = fitting.noise.covariance(fitting.sizes).solve(np.ones(len(table)))
    return TableFit(
        table=table,
        fitted=fitting.prediction,
        sd=precisions**-0.5,
        concentration=c,
        curve=fitting.curve(formula_of(table, c, study), magnitude),
    )
