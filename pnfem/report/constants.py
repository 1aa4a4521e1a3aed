"""The constants that were inferred, as a figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from pnfem.problem.constants import Constant
from pnfem.report.style import BLUE, GREY, LIGHT_BLUE, literal, new_figure
from pnfem.results.result import Result


def priors_and_posteriors(result: Result) -> Figure:
    """Each constant's declared tolerance, beside what the data make of it."""
    count = len(result.unknowns.constants)
    columns = min(count, 4 if count in (4, 7, 8) else 3)
    rows = -(-count // columns)
    figure = new_figure(0.4 + 1.7 * rows, 7.2 if count > 2 else 4.8)
    for number, (j, constant) in enumerate(result.unknowns.indexed_constants(), 1):
        _draw(figure.add_subplot(rows, columns, number), result, j, constant)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def _draw(axes: Axes, result: Result, j: int, constant: Constant) -> None:
    """Both are densities of the deviation, each scaled to its peak so that a narrow one hides none."""
    unit = constant.display_unit

    def shown(deviations: NDArray) -> NDArray:
        return unit.factor * constant.at(deviations)

    z = np.linspace(-3.5, 3.5, 141)
    bell = np.exp(-0.5 * z**2)
    axes.fill_between(shown(z), bell, color=GREY, ec="0.6", lw=0.6, label="declared")
    if result.samples is None:
        mode, sd = result.best.coefficients[j], np.sqrt(result.best.covariance[j, j])
        x, height = shown(mode + sd * z), bell
    else:
        counts, edges = np.histogram(result.samples.coefficients[..., j], 24)
        x, height = shown(np.repeat(edges, 2)[1:-1]), np.repeat(counts / counts.max(), 2)
    axes.fill_between(x, height, color=LIGHT_BLUE, alpha=0.7, ec=BLUE, lw=0.8, label="inferred")
    label = f"{constant.name} [{unit.text}]" if unit.text else constant.name
    axes.set(xlabel=literal(label), yticks=[], ylim=(0, 1.08))
    axes.locator_params("x", nbins=4)
