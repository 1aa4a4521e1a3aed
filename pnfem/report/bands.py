"""The figures of the properties against the concentration."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pnfem.bands import Band
from pnfem.drawing import BLUE, CONCENTRATION, GREY, LIGHT_BLUE, ORANGE, literal, new_figure
from pnfem.properties.catalogue import PROPERTIES
from pnfem.results.cells import gaps, suspects
from pnfem.results.result import Result, band, observed_stretches, prior_band


def properties(result: Result) -> Figure:
    """The properties, framed for the posterior."""
    return _figure(result, whole_prior=False)


def prior(result: Result) -> Figure:
    """The properties, framed for the prior."""
    return _figure(result, whole_prior=True)


def _figure(result: Result, *, whole_prior: bool) -> Figure:
    names = result.unknowns.properties
    rows = (len(names) + 1) // 2
    figure = new_figure(0.4 + 2.8 * rows)
    for number, name in enumerate(names, 1):
        _draw_property(figure.add_subplot(rows, 2, number), result, name, whole_prior)
    legend = figure.axes[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=4)
    return figure


def _draw_property(axes: Axes, result: Result, name: str, whole_prior: bool) -> None:
    c, shown = result.concentration, result.display(name)
    after = Band(*np.divide(band(result, name), shown.scale))
    before = Band(*np.divide(prior_band(result, name, c), shown.scale))
    if result.has_limits:
        axes.fill_between(c, before.lower, before.upper, color=GREY, lw=0, label="prior, 95%")
    _draw_band(axes, result, name, after)
    axes.set(xlabel=CONCENTRATION, ylabel=shown.axis_label, xlim=(c[0], c[-1]))
    positive = not PROPERTIES[name].complement
    if whole_prior:
        logarithmic = positive and before.upper.max() > 30 * before.lower.min() > 0
    else:  # as the band of χ is, where its split from t+ is the prior's
        logarithmic = positive and bool(
            np.all(after.upper > 10 * after.lower) and after.lower.min() > 0
        )
    if logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
    elif not whole_prior:
        low, high = np.nanmin(after), np.nanmax(after)
        if positive and result.curves.varies:  # where there are no data, a band may have no bounds
            high = min(high, 2 * np.nanmax(after.value))
        margin = (0.15 if result.curves.varies else 1.0) * (high - low) + 1e-4
        axes.set_ylim(max(low - margin, 0.0) if positive else low - margin, high + margin)


def _draw_band(axes: Axes, result: Result, name: str, whole: Band) -> None:
    c = result.concentration
    limits, centre = ("posterior, 95%", "median") if result.samples else ("about 95%", "best fit")
    if result.has_limits:
        axes.fill_between(c, whole.lower, whole.upper, color=LIGHT_BLUE, alpha=0.4, lw=0)
    axes.plot(c, whole.value, color=BLUE, lw=1, ls=":")
    for number, (low, high) in enumerate(observed_stretches(result, name)):
        hidden = "_" * (number > 0)  # from the legend
        inside = np.concatenate([[low], c[(c > low) & (c < high)], [high]])
        lower, value, upper = (np.interp(inside, c, curve) for curve in whole)
        if result.has_limits:
            axes.fill_between(inside, lower, upper, color=LIGHT_BLUE, lw=0, label=hidden + limits)
        axes.plot(inside, value, color=BLUE, lw=1.6, label=hidden + centre)
        axes.axvline(low, color="0.25", lw=0.8, ls="--", label=hidden + "observed range")
        axes.axvline(high, color="0.25", lw=0.8, ls="--")


def ranges(result: Result) -> Figure:
    """The concentrations that each cell of a study observed, and the gaps between them."""
    figure = new_figure(1.0 + 0.28 * len(result.cells))
    axes = figure.subplots()
    at_fault = [cell.label for cell in suspects(result)]
    cells = sorted(result.cells, key=lambda cell: cell.observed_range)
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
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=4)
    return figure
