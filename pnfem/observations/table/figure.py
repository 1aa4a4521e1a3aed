"""The figure of the tables that other methods gave, against their curves."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from pnfem.drawing import (
    BLUE,
    CONCENTRATION,
    degrees,
    legend_above,
    literal,
    new_figure,
    shades,
)
from pnfem.observations.table.design import formula_of, potential_slopes
from pnfem.observations.table.fit import TableFit, around, band_of
from pnfem.properties.catalogue import PROPERTIES
from pnfem.properties.temperature import distinct

if TYPE_CHECKING:
    from pnfem.results.result import Result


def figures(result: Result) -> dict[str, Callable[[], Figure]]:
    """What draws each, by its name."""
    return {"tables": partial(tables, result)}


def tables(result: Result) -> Figure:
    """A panel for each quantity, with all its tables against its curves, above their residuals."""
    panels: dict[str, list[TableFit]] = {}
    for fit in result.tables:
        panels.setdefault(fit.table.property, []).append(fit)
    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    figure = new_figure(0.5 + 3.4 * rows, 7.2 if columns > 1 else 4.6)
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[3, 1] * rows)
    for number, fits in enumerate(panels.values()):
        row, column = divmod(number, columns)
        above = figure.add_subplot(grid[2 * row, column])
        _draw(above, figure.add_subplot(grid[2 * row + 1, column], sharex=above), result, fits)
    legend_above(figure, columns=2 + columns)
    return figure


def _draw(above: Axes, below: Axes, result: Result, fits: Sequence[TableFit]) -> None:
    """Potentials against several references are drawn as slopes, which all lie on one curve."""
    what = fits[0].table.property
    sides = [0.0 if fit.table.reference is None else fit.table.reference for fit in fits]
    references = np.unique(np.hstack(sides))
    as_slopes = len(references) > 1
    scale, label = _axis(result, what, as_slopes)
    c = around((min(fit.table.span[0] for fit in fits), max(fit.table.span[1] for fit in fits)))
    known = distinct(each for fit in fits for each in fit.table.temperatures)
    colours = dict(zip(result.temperatures, shades(len(result.temperatures)), strict=False))
    temperatures: Sequence[float | None] = known or (result.reference_temperature,)
    for kelvins in temperatures:
        colour = [BLUE, *(own for each, own in colours.items() if kelvins and each <= kelvins)][-1]
        formula = formula_of(what, c, kelvins, references[0] or None, result.salt)
        if as_slopes:
            formula = potential_slopes(c, kelvins, result.salt)
        lower, value, upper = np.divide(band_of(what, formula, result.spread), scale)
        above.fill_between(c, lower, upper, color=colour, alpha=0.25, lw=0)
        above.plot(c, value, color=colour, lw=0.9, label=degrees(kelvins) if kelvins else "fit")
        for fit in fits:
            own = fit.table.at(kelvins)
            x, y, sd = _points(fit, as_slopes)[:, own]
            above.errorbar(x, y / scale, sd / scale, fmt=".", color=colour, ms=4, lw=0.7)
            below.plot(x, ((fit.table.values - fit.fitted) / fit.sd)[own], ".", color=colour, ms=4)

    title = Path(fits[0].table.name).name + f" and {len(fits) - 1} more" * (len(fits) > 1)
    if references[0] and not as_slopes:
        title += f", against {references[0]:.5g} mol/m³"
    above.set_title(literal(title), y=1.0, pad=3)
    above.set_ylabel(label)
    above.tick_params(labelbottom=False)
    reach = max(
        3.0, *(1.2 * np.abs((fit.table.values - fit.fitted) / fit.sd).max() for fit in fits)
    )
    below.axhline(0.0, color="k", lw=0.5)
    below.set(xlabel=CONCENTRATION, ylabel="Residual/sd", ylim=(-reach, reach))


def _axis(result: Result, what: str, as_slopes: bool) -> tuple[float, str]:
    """What the SI values are divided by, and the axis's label."""
    if what in PROPERTIES:
        return result.display(what).scale, result.display(what).axis_label
    if what == "potential":
        return 1e-3, "Potential over ln(c/reference) [mV]" if as_slopes else "Potential [mV]"
    return 1.0, what.replace("_", " ").capitalize()


def _points(fit: TableFit, as_slopes: bool) -> NDArray:
    """In rows, the concentrations, the values and their standard deviations."""
    table = fit.table
    if table.reference is None or not as_slopes:
        return np.array([table.concentration, table.values, fit.sd])
    span = np.log(table.concentration / table.reference)
    span[span == 0] = np.nan
    between = np.sqrt(table.concentration * table.reference)
    return np.array([between, table.values / span, fit.sd / np.abs(span)])
