"""The fit to a table."""

import statistics
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pnfem.bands import Band, Range
from pnfem.observations.fitting import POINTS, Fitting
from pnfem.observations.table.data import Measured
from pnfem.observations.table.design import formula_of
from pnfem.parameters.formula import Formula
from pnfem.parameters.spread import Spread
from pnfem.problem.salt import Salt
from pnfem.properties.catalogue import PROPERTIES


@dataclass(frozen=True, kw_only=True, eq=False)
class TableFit:
    """A table of measurements by another method. All values are in SI units.

    Attributes:
        table: The measurements, in pnfem's own frame.
        fitted: The best fit's prediction of each.
        sd: The standard deviation of each: the one that was given, or else the likeliest.
        concentration: Evenly spaced concentrations over the table's [mol/m³].
        curve: In three rows, the prediction there between its 95% limits: at the table's middle
            temperature, and against its first reference.
    """

    table: Measured
    fitted: NDArray
    sd: NDArray
    concentration: NDArray
    curve: NDArray


def table_fit(table: Measured, salt: Salt, fitting: Fitting) -> TableFit:
    """That to one of a study's tables, in pnfem's own frame."""
    c = around(table.span)
    temperature = statistics.median_low(table.temperatures) if table.temperatures else None
    reference = None if table.reference is None else np.ravel(table.reference)[0]
    formula = formula_of(table.property, c, temperature, reference, salt)
    return TableFit(
        table=table,
        fitted=fitting.prediction,
        sd=fitting.noise_sd(),
        concentration=c,
        curve=np.array(band_of(table.property, formula, fitting.spread)),
    )


def around(span: Range) -> NDArray:
    """Evenly spaced concentrations, from a little below a stretch to a little above it [mol/m³]."""
    low, high = span
    margin = 0.05 * (high - low or high)
    return np.linspace(max(low - margin, low / 2), high + margin, POINTS)


def band_of(what: str, formula: Formula, spread: Spread) -> Band:
    """That of a formula for one of the `MEASURABLE` quantities."""
    return spread.curve(formula, PROPERTIES[what].magnitude if what in PROPERTIES else None)
