"""What the exports have in common."""

import numpy as np
from numpy.typing import NDArray

from pnfem.properties.catalogue import PROPERTIES
from pnfem.results.result import Result

UNCONVERGED = "NOT CONVERGED: the run that this comes from had not converged. Do not rely on it."


def concentrations(result: Result) -> NDArray:
    """Those of the result files, with three more between each pair [mol/m³].

    With a property that vanishes with the concentration, they begin at 0.
    """
    rows = np.arange(len(result.concentration))
    grid = np.interp(np.arange(4 * rows[-1] + 1) / 4, rows, result.concentration)
    vanishes = any(PROPERTIES[name].molar for name in result.properties)
    return np.union1d(grid, 0.0) if vanishes else grid


def by_temperature(result: Result) -> list[str]:
    """The properties with data at several temperatures. Any other's dependence on it is only the prior's."""
    return [
        name
        for name in result.properties
        if sum(bool(result.observed(name, kelvins)) for kelvins in result.temperatures) > 1
    ]
