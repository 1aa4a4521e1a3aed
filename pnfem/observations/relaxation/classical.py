"""The classical analysis of a relaxation, to set beside the fit.

With constant properties, a gradient soon has only its slowest mode left, which decays with the *time
constant* τ = L² tortuosity/(π² D). So log V falls along a straight line, whose slope gives D. See Newman
and Chapman (1973), "Restricted diffusion in binary solutions", AIChE Journal 19.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.bands import Band
from pnfem.observations.relaxation.combinations import combinations
from pnfem.observations.relaxation.rests import FEWEST_ROWS, Relaxations

if TYPE_CHECKING:
    from pnfem.results.cell_result import CellResult
    from pnfem.results.result import Result

SETTLED = 5.0
"""The time constants after which under 1% of a relaxation is left."""

_WINDOW = (0.5, 3.0)  # time constants: after the faster modes, and before the baseline takes over


class Slope(NamedTuple):
    """The straight line through log V in one rest.

    Attributes:
        diffusivity: The D that it gives, with the declared length and tortuosity [m²/s].
        since: The times at rest of the first and the last point that it was fitted to [s].
        voltage: Its values there, with the value that V tends to added again [V].
    """

    diffusivity: float
    since: NDArray
    voltage: NDArray


def time_constant(result: Result, cell: CellResult) -> Band:
    """τ [s], at the cell's initial concentration."""
    rates = combinations(result, cell)["effective_diffusivity"]
    return Band(*(cell.cell.length**2 / (np.pi**2 * rate) for rate in reversed(rates)))


def _final_voltage(bins: Relaxations, start: float, tau: NDArray) -> float:
    """What the rest that begins at `start` tends to [V]: its last values, or 0 if it has not settled."""
    settled = (bins.start == start) & (bins.time - start > SETTLED * tau)
    if not settled.any():
        return 0.0
    return float(np.average(bins.voltage[settled], weights=bins.count[settled]))


def classical_slope(result: Result, cell: CellResult, start: float) -> Slope | None:
    """That of the rest which begins at `start`; None in 2D or 3D, or if it has no falling stretch."""
    assert cell.voltage is not None
    bins, tau = cell.voltage.bins, time_constant(result, cell).value
    final = _final_voltage(bins, start, tau)
    first, last = np.multiply(_WINDOW, tau)
    chosen = (bins.start == start) & (first <= bins.time - start) & (bins.time - start <= last)
    since, left = bins.time[chosen] - start, bins.voltage[chosen] - final
    sign = np.sign(left.sum())
    usable = np.logical_and.accumulate(sign * left > 0)  # up to where noise first turns the sign
    if cell.cell.geometry is not None or usable.sum() < FEWEST_ROWS:
        return None
    weights = np.sqrt(bins.count[chosen][usable])
    slope, height = np.polyfit(since[usable], np.log(sign * left[usable]), 1, w=weights)
    if slope >= 0:
        return None
    ends = since[usable][[0, -1]]
    diffusivity = -slope * cell.cell.length**2 * cell.cell.tortuosity / np.pi**2
    return Slope(float(diffusivity), ends, final + sign * np.exp(height + slope * ends))
