"""The figure of a cell's voltage at its rests, against the fit."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from pnfem.inference.prior import Z95
from pnfem.problem.study import belonging_to
from pnfem.report.style import BLUE, GREY, LIGHT_BLUE, ORANGE, new_figure, time_unit
from pnfem.results.fits import VoltageFit
from pnfem.results.result import Result

MOST_RESTS = 12
"""Of more, this many are shown one by one."""


def relaxations(result: Result, label: str, fit: VoltageFit) -> Figure:
    """Each relaxation against its fit; and below them, the residuals of all the rests in their order."""
    bins, starts = fit.bins, fit.bins.starts
    starts = starts[np.unique(np.linspace(0, len(starts) - 1, MOST_RESTS).round().astype(int))]
    columns = min(len(starts), 2 if len(starts) == 4 else 3)
    rows = math.ceil(len(starts) / columns)
    height = 2.6 if rows == 1 else 1.9
    figure = new_figure(2.1 + height * rows)
    grid = figure.add_gridspec(rows + 1, columns, height_ratios=[height] * rows + [1.5])
    seconds, unit = time_unit(bins.time[-1])
    for k, start in enumerate(starts):
        axes = figure.add_subplot(grid[divmod(k, columns)])
        _draw_relaxation(axes, fit, start)
        axes.set_title(f"The rest from {start / seconds:.4g} {unit}", y=1.0, pad=3)
        axes.set_ylabel("" if k % columns else "Voltage [mV]")
    white = belonging_to(label, result.best.noise)["voltage_white_sd"] / np.sqrt(bins.count)
    _draw_residuals(figure.add_subplot(grid[-1, :]), fit, white)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    more, their_labels = figure.axes[-1].get_legend_handles_labels()
    figure.legend(handles + more, labels + their_labels, loc="outside upper center", ncols=5)
    return figure


def _draw_relaxation(axes: Axes, fit: VoltageFit, start: float) -> None:
    own = fit.bins.start == start
    since = fit.bins.time[own] - start
    seconds, unit = time_unit(since[-1])
    fitted, half_width = 1e3 * fit.fitted[own], 1e3 * Z95 * fit.sd[own]
    data, label = fit.bins.voltage[own], "data"
    if fit.offset is not None:
        data, label = data - fit.offset[0], "data − offset"
    x = since / seconds
    axes.fill_between(
        x, fitted - half_width, fitted + half_width, color=LIGHT_BLUE, lw=0, label="95%"
    )
    axes.plot(x, 1e3 * data, ".", color="k", ms=3.5, mew=0, label=label)
    axes.plot(x, fitted, color=ORANGE, lw=0.9, label="fit")
    axes.set(xlabel=f"Time at rest [{unit}]", xscale="log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("{x:g}" if x[-1] < 10 * x[0] else "")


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
        axes.plot(x, baseline, color=BLUE, lw=0.9, label="offset and drift")
    axes.plot(bins.time / seconds, 1e3 * (bins.voltage - fit.fitted), ".", color="k", ms=3.5, mew=0)
    axes.axhline(0.0, color="k", lw=0.5)
    axes.set(xlabel=f"Time [{unit}]", ylabel="Data − fit [mV]")
