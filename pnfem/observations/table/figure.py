"""The figure of the tables that other methods gave, against their curves."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pnfem.drawing import CONCENTRATION, LIGHT_BLUE, ORANGE, literal, new_figure
from pnfem.observations.table.fit import TableFit

if TYPE_CHECKING:
    from pnfem.results.result import Result


def figures(result: Result) -> dict[str, Callable[[], Figure]]:
    """What draws each, by its name."""
    return {"tables": partial(tables, result)}


def tables(result: Result) -> Figure:
    """Each table against its curve, above its residuals."""
    columns = min(len(result.tables), 2)
    rows = math.ceil(len(result.tables) / columns)
    figure = new_figure(0.3 + 3.4 * rows, 7.2 if columns > 1 else 4.6)
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[3, 1] * rows)
    for number, fit in enumerate(result.tables):
        row, column = divmod(number, columns)
        above = figure.add_subplot(grid[2 * row, column])
        _draw(above, figure.add_subplot(grid[2 * row + 1, column], sharex=above), result, fit)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _draw(above: Axes, below: Axes, result: Result, fit: TableFit) -> None:
    table = fit.table
    title = Path(table.name).name
    if table.reference is None:
        shown = result.display(table.property)
        scale, label = shown.scale, shown.axis_label
    else:
        scale, label = 1e-3, "Potential [mV]"
        title += f", against {table.reference:.5g} mol/m³"
    lower, value, upper = fit.curve / scale
    above.fill_between(fit.concentration, lower, upper, color=LIGHT_BLUE, lw=0, label="95%")
    above.plot(fit.concentration, value, color=ORANGE, lw=0.9, label="fit")
    points = table.concentration, table.values / scale, fit.sd / scale
    above.errorbar(*points, fmt="k.", ms=4, lw=0.7, label="data ± sd")
    above.set_title(literal(title), y=1.0, pad=3)
    above.set_ylabel(label)
    above.tick_params(labelbottom=False)

    scaled = (table.values - fit.fitted) / fit.sd
    reach = max(3.0, 1.2 * np.abs(scaled).max())
    below.axhline(0.0, color="k", lw=0.5)
    below.plot(table.concentration, scaled, "k.", ms=4)
    below.set(xlabel=CONCENTRATION, ylabel="Residual/sd", ylim=(-reach, reach))
