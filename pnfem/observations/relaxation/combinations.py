"""What a voltage measures by itself, and the splits that it leaves open.

A small voltage relaxes at a rate that gives D/tortuosity, from a height that gives (1 - t+)² χ/porosity.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from numpy.typing import NDArray

from pnfem.bands import Band
from pnfem.observations.kind import SEPARATOR
from pnfem.parameters.unknowns import Powers
from pnfem.problem.cell import HEIGHT, RATE

if TYPE_CHECKING:
    from pnfem.results.cell_result import CellResult
    from pnfem.results.result import Result

COMBINATIONS: dict[str, tuple[Powers, Powers]] = {
    "effective_diffusivity": ({"diffusivity": 1}, {"tortuosity": -1, RATE: 1}),
    "amplitude": (
        {"transference_number": 2, "thermodynamic_factor": 1},
        {"porosity": -1, HEIGHT: 1},
    ),
}
"""For each, the powers of the properties and of the cell's constants. That of t+ is on 1 - t+."""


def without_profiles(result: Result) -> list[CellResult]:
    """The cells that have only a voltage."""
    return [cell for cell in result.cells if cell.images is None]


def combinations(result: Result, cell: CellResult) -> dict[str, Band]:
    """The `COMBINATIONS` at a cell's initial concentration and temperature, in SI units."""
    return {name: _product(result, cell, *powers) for name, powers in COMBINATIONS.items()}


def _product(result: Result, cell: CellResult, of_properties: Powers, of_constants: Powers) -> Band:
    unknowns, best = result.unknowns, result.best.coefficients
    where = float(cell.cell.initial_concentration), cell.cell.temperature
    own = cell.cell.inferred(cell.label, unknowns)

    def value(theta: NDArray) -> NDArray:
        return unknowns.product(of_properties, theta, *where) * own.product(of_constants, theta)

    gradient = unknowns.log_product_gradient(of_properties, best, *where)
    gradient += own.log_product_gradient(of_constants, best)
    return result.spread.band(value, gradient, of_log=True)


def about_the_splits(result: Result) -> Iterator[str]:
    """Warnings of what the data cannot separate, each with what they do measure, and the mend."""
    cells = without_profiles(result)
    if not cells:
        return
    middle = min(cells, key=lambda cell: _remoteness(result, cell))
    found, c0 = combinations(result, middle), middle.cell.initial_concentration
    if result.run.get("unseparated"):
        over = "/porosity" if middle.cell.has_separator else ""
        yield (
            "The voltage alone does not separate t+ from the thermodynamic factor χ, so the split between "
            f"them is the prior's. Quote neither alone. What is measured is (1 - t+)² χ{over}: "
            f"{_limits(found['amplitude'])} at {c0:.5g} mol/m3. A concentration cell over the same range "
            "would separate them, and so would a measured t+, or concentration profiles."
        )
    measured = {each.what for each in result.observed_directly()} & {"diffusivity", SEPARATOR}
    inferred = (cell.cell.inferred(cell.label, result.unknowns).inferred for cell in result.cells)
    if not measured and all("tortuosity" in own for own in inferred):
        yield (
            "The data do not separate D from the tortuosity, so the split between them is the prior's: "
            "D is only as good as the declared tortuosity. What is measured is D/tortuosity: "
            f"{_limits(found['effective_diffusivity'])} m2/s at {c0:.5g} mol/m3. The separator's resistance "
            "with an electrolyte of known conductivity would separate them, and so would a cell without it."
        )


def _remoteness(result: Result, cell: CellResult) -> tuple[float, float]:
    """How far a cell is from where single values are quoted."""
    warmer = (cell.cell.temperature or 0.0) - (result.curves.reference_temperature or 0.0)
    saltier = cell.cell.initial_concentration - result.reference_concentration
    return abs(warmer) if result.curves.reference_temperature else 0.0, abs(saltier)


def _limits(band: Band) -> str:
    return f"{band.lower:.3g} to {band.upper:.3g}"
