"""The values of a property that single cells and tables give, to set beside its band."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pnfem.properties.catalogue import PROPERTIES
from pnfem.properties.temperature import distinct
from pnfem.results.result import Result


class Point(NamedTuple):
    """One value in SI units, with its standard deviation."""

    concentration: float
    value: float
    sd: float
    temperature: float | None

    def is_at(self, temperature: float | None) -> bool:
        """Whether it has this one [K], as far as that is known."""
        return len(distinct(filter(None, (self.temperature, temperature)))) < 2


def of_the_cells(result: Result, name: str) -> Iterator[Point]:
    """As `Agreement.alone` has them, wherever the property is measured at all."""
    for each in result.cells:
        alone = each.agreement and each.agreement.alone
        c0, kelvins = float(each.cell.initial_concentration), each.cell.temperature
        if alone and name in alone and any(a <= c0 <= b for a, b in result.observed(name, kelvins)):
            shift, sd = alone[name]
            magnitude = PROPERTIES[name].magnitude
            own = magnitude(result.unknowns.evaluate(name, result.best.coefficients, c0, kelvins))
            own *= math.exp(shift)
            yield Point(c0, float(magnitude(own)), float(own * sd), kelvins)


def of_the_tables(result: Result, name: str) -> Iterator[Point]:
    """The rows of every table of the property."""
    for fit in result.tables:
        if fit.table.property == name:
            kelvins = np.broadcast_to(np.asarray(fit.table.temperature), len(fit.table))
            yield from map(Point, fit.table.concentration, fit.table.values, fit.sd, kelvins)
