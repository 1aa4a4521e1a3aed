"""The figure of a cell's voltage at its rests, against the fit."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from pnfem.bands import Z95, with_limits
from pnfem.drawing import BLUE, GREEN, GREY, LIGHT_BLUE, ORANGE, legend_above, new_figure, time_unit
from pnfem.observations.relaxation.classical import classical_slope
from pnfem.observations.relaxation.fit import VoltageFit
from pnfem.parameters.names import Name

if TYPE_CHECKING:
    from pnfem.results.cell_result import CellResult
    from pnfem.results.result import Result

_MOST_RESTS = 12  # of more, this many are shown one by one


def figures(result: Result, cell: CellResult) -> dict[str, Callable[[], Figure]]:
    """What draws each, by its name."""
    return {"voltage": partial(rests, result, cell)}


def rests(result: Result, cell: CellResult) -> Figure:
    """Each relaxation as log V against time; and below them, the residuals of all the rests in order."""
    assert cell.voltage is not None
    fit, bins, starts = cell.voltage, cell.voltage.bins, cell.voltage.bins.starts
    starts = starts[np.unique(np.linspace(0, len(starts) - 1, _MOST_RESTS).round().astype(int))]
    columns = min(len(starts), 2 if len(starts) == 4 else 3)
    rows = math.ceil(len(starts) / columns)
    height = 2.8 if rows == 1 else 2.0
    figure = new_figure(2.3 + height * rows)
    grid = figure.add_gridspec(rows + 1, columns, height_ratios=[height] * rows + [1.5])
    white = result.best.noise[Name(cell.label, "voltage_white_sd")] / np.sqrt(bins.count)
    seconds, unit = time_unit(bins.time[-1])
    for k, start in enumerate(starts):
        axes = figure.add_subplot(grid[divmod(k, columns)])
        _draw_relaxation(axes, result, cell, start, floor=white.min() / 2)
        axes.set_title(f"The rest from {start / seconds:.4g} {unit}", y=1.0, pad=3)
        axes.set_ylabel("" if k % columns else "|Voltage| [mV]")
    _draw_residuals(figure.add_subplot(grid[-1, :]), fit, white)
    legend_above(figure, columns=4)
    return figure


def _draw_relaxation(
    axes: Axes, result: Result, cell: CellResult, start: float, floor: float
) -> None:
    """Voltages are measured from the baseline late in the rest, and are shown down to the `floor`."""
    assert cell.voltage is not None
    fit = cell.voltage
    own = fit.bins.start == start
    seconds, unit = time_unit(fit.bins.time[own][-1] - start)
    x = (fit.bins.time[own] - start) / seconds
    zero = np.median(fit.baseline[own][len(x) // 2 :])
    data, diffusion, drift = fit.bins.voltage[own] - zero, fit.fitted[own], fit.baseline[own] - zero
    interface = 0.0 if fit.interface is None else fit.interface[own]

    limits = 1e3 * (np.abs(diffusion) + Z95 * np.outer([-1, 1], fit.sd[own]))
    axes.fill_between(x, *limits.clip(min=1e-9), color=LIGHT_BLUE, lw=0)
    axes.plot(x, _size(data), ".", color="k", ms=3.5, mew=0, label="data", zorder=3)
    axes.plot(x, _size(diffusion + interface + drift), color="0.45", lw=0.7, label="fit")
    axes.plot(x, _size(diffusion), color=BLUE, lw=1.2, label="diffusion, 95%")
    if fit.interface is not None:
        axes.plot(x, _size(fit.interface[own]), "--", color=GREEN, lw=1, label="interface")
    if fit.offset is not None:
        axes.plot(x, _size(drift), ":", color="k", lw=1, label="drift")

    shown = result.display("diffusivity")
    where = cell.cell.initial_concentration, cell.cell.temperature
    ours = with_limits(result.diffusivity(*where), 1 / shown.scale)
    lines = [shown.heading, f"fit {ours}"]
    slope = classical_slope(result, cell, start)
    if slope is not None:
        line = slope.since / seconds, _size(slope.voltage - zero)
        axes.plot(*line, color=ORANGE, lw=1.2, label="classical slope", zorder=4)
        lines.append(f"slope {slope.diffusivity / shown.scale:.3g}")
    axes.text(0.97, 0.95, "\n".join(lines), ha="right", va="top", size=8, transform=axes.transAxes)

    top = max(np.abs(data).max(), np.abs(diffusion).max())
    bottom = min(max(floor, np.abs(diffusion).min() / 10), top / 10)
    axes.set(xlabel=f"Time at rest [{unit}]", yscale="log", ylim=(1e3 * bottom, 2e3 * top))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")


def _size(voltage: NDArray) -> NDArray:
    """In millivolts, and such that it has a logarithm."""
    return 1e3 * np.abs(voltage) + 1e-9


def _draw_residuals(axes: Axes, fit: VoltageFit, white: NDArray) -> None:
    bins = fit.bins
    seconds, unit = time_unit(bins.time[-1])
    # A NaN between two rests breaks the lines there.
    breaks = np.flatnonzero(bins.start[1:] != bins.start[:-1]) + 1
    x, baseline, half_width = (
        np.insert(values, breaks, np.nan)
        for values in (bins.time / seconds, 1e3 * fit.baseline, 1e3 * Z95 * white)
    )
    limits = baseline - half_width, baseline + half_width
    axes.fill_between(x, *limits, color=GREY, lw=0, label="white noise, 95%")
    if fit.offset is not None:
        axes.plot(x, baseline, "k", lw=0.9, label="offset and drift")
    left = bins.voltage - fit.fitted - (0.0 if fit.interface is None else fit.interface)
    axes.plot(bins.time / seconds, 1e3 * left, ".", color="k", ms=3.5, mew=0)
    axes.axhline(0.0, color="k", lw=0.5)
    axes.set(xlabel=f"Time [{unit}]", ylabel="Remainder [mV]")
