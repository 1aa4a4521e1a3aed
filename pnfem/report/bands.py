"""The figures of the properties, against the concentration and the temperature."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from pnfem.bands import Band
from pnfem.drawing import (
    BLUE,
    CONCENTRATION,
    GREEN,
    GREY,
    LIGHT_BLUE,
    ORANGE,
    degrees,
    draw_band,
    legend_above,
    literal,
    new_figure,
    shades,
)
from pnfem.problem.wording import MANY_CELLS
from pnfem.properties.catalogue import PROPERTIES
from pnfem.report import wording
from pnfem.results.cells import gaps, magnitude_symbol, suspects
from pnfem.results.points import of_the_cells, of_the_tables
from pnfem.results.result import Result, band, prior_band, reported_temperatures


def properties(result: Result) -> Figure:
    """The properties, framed for the posterior."""
    return _figure(result, whole_prior=False)


def prior(result: Result) -> Figure:
    """The properties, framed for the prior."""
    return _figure(result, whole_prior=True)


def _figure(result: Result, *, whole_prior: bool) -> Figure:
    names = result.properties
    rows, columns = (len(names) + 1) // 2, min(len(names), 2)
    figure = new_figure(0.6 + 2.8 * rows, 7.2 if columns > 1 else 4.8)
    several = len(result.temperatures) > 1 and not whole_prior
    for number, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, columns, number)
        if several:
            _draw_at_each_temperature(axes, result, name)
        else:
            _draw_property(axes, result, name, whole_prior)
        axes.set(
            xlabel=CONCENTRATION,
            ylabel=result.display(name).axis_label,
            xlim=result.curves.interval,
        )
    legend_above(figure, columns=2 + columns)
    return figure


def _draw_property(axes: Axes, result: Result, name: str, whole_prior: bool) -> None:
    """At the reference temperature, over the prior."""
    c, scale = result.concentration, result.display(name).scale
    kelvins = result.reference_temperature
    after = Band(*np.divide(band(result, name), scale))
    before = Band(*np.divide(prior_band(result, name, c), scale))
    if result.has_limits:
        axes.fill_between(c, before.lower, before.upper, color=GREY, lw=0, label="prior, 95%")
    limits, centre = ("posterior, 95%", "median") if result.samples else ("about 95%", "best fit")
    stretches = result.observed(name, kelvins)
    draw_band(axes, c, after, stretches, BLUE, labels=(centre, limits))
    for end in np.ravel(stretches):
        axes.axvline(end, color="0.25", lw=0.8, ls="--", label="observed range")
    if kelvins is not None:
        axes.set_title(degrees(kelvins), y=1.0, pad=3, loc="right")
    if not whole_prior:
        _frame(axes, result, name, after, _draw_points(axes, result, name, kelvins, "k"))
    elif not PROPERTIES[name].complement and before.upper.max() > 30 * before.lower.min() > 0:
        _make_logarithmic(axes)


def _draw_at_each_temperature(axes: Axes, result: Result, name: str) -> None:
    c, scale = result.concentration, result.display(name).scale
    temperatures = reported_temperatures(result)
    framed, points = [], []
    for kelvins, colour in zip(temperatures, shades(len(temperatures)), strict=True):
        limits = np.divide(band(result, name, None, kelvins), scale)
        stretches = result.observed(name, kelvins)
        axes.plot([], [], color=colour, lw=1.6, label=degrees(kelvins))
        draw_band(axes, c, Band(*limits), stretches, colour)
        points += _draw_points(axes, result, name, kelvins, colour)
        within = (stretches[0][0] <= c) & (c <= stretches[-1][1]) if stretches else c < 0
        framed.append(limits[:, within] if within.any() else limits)
    axes.plot([], [], ":", color="0.3", lw=1, label="not observed")
    _frame(axes, result, name, Band(*np.hstack(framed)), points)


def _draw_points(
    axes: Axes, result: Result, name: str, kelvins: float | None, colour: Any
) -> list[float]:
    """What single cells and tables give at a temperature, with one sd. Returns their heights."""
    scale, heights = result.display(name).scale, []
    for points, marker, label in (
        (of_the_cells, "o", "one cell alone"),
        (of_the_tables, "s", "table"),
    ):
        if rows := [each[:3] for each in points(result, name) if each.is_at(kelvins)]:
            c, value, sd = np.transpose(rows)
            style: dict[str, Any] = {"ms": 3, "mfc": "w", "mew": 0.7, "lw": 0.6, "zorder": 3}
            axes.errorbar(c, value / scale, sd / scale, fmt=marker, color=colour, **style)
            axes.plot([], [], marker, color="k", label=label, **style)
            heights += (value / scale).tolist()
    return heights


def _frame(axes: Axes, result: Result, name: str, limits: Band, points: Sequence[float]) -> None:
    positive = not PROPERTIES[name].complement
    if positive and np.all(limits.upper > 10 * limits.lower) and limits.lower.min() > 0:
        _make_logarithmic(axes)  # as for χ, where its split from t+ is the prior's
        return
    low, high = np.nanmin(limits), np.nanmax(limits)
    if positive and result.curves.varies:  # where there are no data, a band may have no bounds
        high = min(high, 2 * np.nanmax(limits.value))
    low, high = min([low, *points]), max([high, *points])
    margin = (0.15 if result.curves.varies else 1.0) * (high - low) + 1e-4
    axes.set_ylim(max(low - margin, 0.0) if positive else low - margin, high + margin)


def _make_logarithmic(axes: Axes) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")


def arrhenius(result: Result) -> Figure:
    """The logarithm of each property against 1/T, at a few concentrations."""
    names, (coldest, *_, warmest) = result.properties, result.temperatures
    rows, columns = (len(names) + 1) // 2, min(len(names), 2)
    figure = new_figure(0.4 + 2.8 * rows, 7.2 if columns > 1 else 4.8)
    kelvins = np.linspace(warmest + 5, coldest - 5, 25)
    where = wording.three_concentrations(result)[:: 1 if result.curves.varies else 3]
    for number, name in enumerate(names, 1):
        axes, shown = figure.add_subplot(rows, columns, number), result.display(name)
        for c, colour in zip(where, (GREEN, BLUE, ORANGE), strict=False):
            limits = np.sort(
                PROPERTIES[name].magnitude(np.array(band(result, name, c, kelvins))), axis=0
            )
            seen = [
                T
                for T in result.temperatures
                if any(a <= c <= b for a, b in result.observed(name, T))
            ]
            stretches = [(1000 / seen[-1], 1000 / seen[0])] if seen else []
            axes.plot([], [], color=colour, lw=1.6, label=f"{c:.5g} mol/m³")
            draw_band(axes, 1000 / kelvins, Band(*limits / shown.scale), stretches, colour)
        axes.plot([], [], ":", color="0.3", lw=1, label="not observed")
        label = shown.heading.replace(shown.symbol, magnitude_symbol(name).replace("+", "₊"), 1)
        axes.set(xlabel="1000/T [1/K]", ylabel=label, xlim=1000 / kelvins[[0, -1]])
        _make_logarithmic(axes)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
        axes.yaxis.set_minor_formatter("")
    legend_above(figure, columns=2 * columns)
    return figure


def ranges(result: Result) -> Figure:
    """The concentrations that each cell of a study observed, and the gaps between them."""
    figure = new_figure(
        1.0 + (0.16 if len(result.cells) >= MANY_CELLS else 0.28) * len(result.cells)
    )
    axes = figure.subplots()
    at_fault = [cell.label for cell in suspects(result)]
    cells = sorted(
        result.cells, key=lambda cell: (round(cell.cell.temperature or 0), cell.observed_range)
    )
    for row, cell in enumerate(cells):
        low, high = cell.observed_range
        colour, label = (
            (ORANGE, "disagrees") if cell.label in at_fault else (LIGHT_BLUE, "observed")
        )
        axes.barh(row, high - low, 0.6, low, color=colour, label=label)
        axes.plot(cell.cell.initial_concentration, row, "k|", label="initial concentration")
    for low, high in gaps(result):
        axes.axvspan(low, high, color=GREY, hatch="///", ec="0.6", lw=0, label="gap")
    axes.set_yticks(range(len(cells)), [literal(cell.label) for cell in cells])
    axes.set(xlabel=CONCENTRATION, xlim=result.curves.interval)
    axes.invert_yaxis()
    legend_above(figure, columns=4)
    return figure
