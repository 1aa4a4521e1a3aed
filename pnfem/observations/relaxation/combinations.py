"""What a voltage measures by itself, and the splits that it leaves open.

A small voltage relaxes at a rate that gives D/tortuosity, from a height that gives (1 - t+)² χ/porosity.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from pnfem.bands import Band
from pnfem.inference.prior import Z95
from pnfem.parameters.names import Name
from pnfem.properties.catalogue import PROPERTIES
from pnfem.uncertain import tolerance

if TYPE_CHECKING:
    from pnfem.results.cell_result import CellResult
    from pnfem.results.result import Result

COMBINATIONS = {
    "effective_diffusivity": {"diffusivity": 1, "tortuosity": -1},
    "amplitude": {"transference_number": 2, "thermodynamic_factor": 1, "porosity": -1},
}
"""The power of each factor in each. That of t+ is on 1 - t+."""


def without_profiles(result: Result) -> list[CellResult]:
    """The cells that have only a voltage."""
    return [cell for cell in result.cells if cell.images is None]


def combinations(result: Result, cell: CellResult) -> dict[str, Band]:
    """The `COMBINATIONS` at a cell's initial concentration, in SI units."""
    return {name: _product(result, cell, powers) for name, powers in COMBINATIONS.items()}


def _product(result: Result, cell: CellResult, powers: Mapping[str, int]) -> Band:
    unknowns, best = result.unknowns, result.best.coefficients
    c0 = np.array(float(cell.cell.initial_concentration))
    theta = best if result.samples is None else result.samples.coefficients
    inferred = {constant.name: (j, constant) for j, constant in unknowns.indexed_constants()}
    value, gradient = np.ones(theta.shape[:-1]), np.zeros(unknowns.size)  # of its logarithm
    for name, power in powers.items():
        if name in PROPERTIES:
            value *= PROPERTIES[name].magnitude(unknowns.evaluate(name, theta, c0)) ** power
            gradient += power * unknowns.log_gradient(name, best, c0)
        elif Name(cell.label, name) in inferred:
            j, constant = inferred[Name(cell.label, name)]
            value *= constant.at(theta[..., j]) ** power
            gradient[j] += power * constant.sd / constant.value
        else:
            value *= getattr(cell.cell, name) ** power
    if result.samples is not None:
        return Band(*np.quantile(value, [0.025, 0.5, 0.975]))
    sd = np.sqrt(gradient @ result.best.covariance @ gradient)
    return Band(*(value * np.exp(Z95 * sd * np.array([-1, 0, 1]))))


def about_the_splits(result: Result) -> Iterator[str]:
    """Warnings of what the data cannot separate, each with what they do measure, and the mend."""
    cells = without_profiles(result)
    if not cells:
        return
    middle = min(
        cells, key=lambda c: abs(c.cell.initial_concentration - result.reference_concentration)
    )
    found, c0 = combinations(result, middle), middle.cell.initial_concentration
    if result.run.get("unseparated"):
        over = "/porosity" if middle.cell.has_separator else ""
        yield (
            "The voltage alone does not separate t+ from the thermodynamic factor χ, so the split between "
            f"them is the prior's. Quote neither alone. What is measured is (1 - t+)² χ{over}: "
            f"{_limits(found['amplitude'])} at {c0:.5g} mol/m3. A concentration cell over the same range "
            "would separate them, and so would a measured t+, or concentration profiles."
        )
    measured = any(fit.table.property == "diffusivity" for fit in result.tables)
    if not measured and all(tolerance(cell.cell.tortuosity) for cell in result.cells):
        yield (
            "The data do not separate D from the tortuosity, so the split between them is the prior's: "
            "D is only as good as the declared tortuosity. What is measured is D/tortuosity: "
            f"{_limits(found['effective_diffusivity'])} m2/s at {c0:.5g} mol/m3. The separator's resistance "
            "with an electrolyte of known conductivity would separate them, and so would a cell without it."
        )


def _limits(band: Band) -> str:
    return f"{band.lower:.3g} to {band.upper:.3g}"
