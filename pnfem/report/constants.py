"""The constants that were inferred, as a figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from pnfem.bands import Z95
from pnfem.drawing import BLUE, GREY, LIGHT_BLUE, literal, new_figure
from pnfem.parameters.parameter import Parameter
from pnfem.problem.wording import MANY_CELLS
from pnfem.results.result import Result


def priors_and_posteriors(result: Result) -> Figure:
    """Each constant's declared tolerance, beside what the data make of it."""
    if len(result.cells) != 1:
        return _by_kind(result)
    count = len(result.unknowns.constants)
    columns = min(count, 4 if count in (4, 7, 8) else 3)
    rows = -(-count // columns)
    figure = new_figure(0.4 + 1.7 * rows, 7.2 if count > 2 else 4.8)
    for number, (j, constant) in enumerate(result.unknowns.indexed_constants(), 1):
        _draw(figure.add_subplot(rows, columns, number), result, j, constant)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def _by_kind(result: Result) -> Figure:
    """For a study: a panel for each kind of constant, with a row of 95% limits for each cell."""
    kinds: dict[str, list[Parameter]] = {}
    declared = [each for each in result.unknowns.constants if each.quantity.table]
    for constant in declared:
        kinds.setdefault(constant.name.key, []).append(constant)
    owners = list(dict.fromkeys(map(_owner, declared)))
    columns = min(len(kinds), 8)
    rows = -(-len(kinds) // columns)
    figure = new_figure(
        0.4 + rows * (0.7 + (0.14 if len(owners) >= MANY_CELLS else 0.2) * len(owners))
    )
    bands = result.constants()
    for number, (kind, constants) in enumerate(kinds.items()):
        axes = figure.add_subplot(rows, columns, number + 1)
        y = [owners.index(_owner(each)) for each in constants]
        inferred = [each.deviation(np.array(bands[each.name])) for each in constants]
        lower, value, upper = np.transpose(inferred)
        axes.hlines(y, -Z95, Z95, color="0.85", lw=8, label="declared, 95%")
        axes.hlines(y, lower, upper, color=BLUE, lw=1.2, label="inferred, 95%")
        axes.plot(value, y, "o", color=BLUE, ms=3)
        axes.set_title(literal(kind.replace("_", "\n")), y=1.0)
        axes.set(ylim=(len(owners) - 0.5, -0.5), yticks=[])
        if number % columns == 0:
            axes.set_yticks(range(len(owners)), map(literal, owners))
    figure.supxlabel("Departure from the declared value [tolerances]", size=9)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def _owner(constant: Parameter) -> str:
    return constant.name.owner or "all cells"


def _draw(axes: Axes, result: Result, j: int, constant: Parameter) -> None:
    """Each density is scaled to its peak, so that a narrow one hides none."""
    unit = constant.display_unit

    def curve(deviations: NDArray, density: NDArray) -> tuple[NDArray, NDArray]:
        """A density of the deviation, as one of the constant."""
        density = density / [constant.slope(each) for each in deviations]
        return unit.factor * constant.at(deviations), density / density.max()

    z = np.linspace(-3.5, 3.5, 141)
    bell = np.exp(-0.5 * z**2)
    axes.fill_between(*curve(z, bell), color=GREY, ec="0.6", lw=0.6, label="declared")
    if result.samples is None:
        mode, sd = result.best.coefficients[j], np.sqrt(result.best.covariance[j, j])
        x, height = curve(mode + sd * z, bell)
    else:
        counts, edges = np.histogram(constant.at(result.samples.coefficients[..., j]), 24)
        x, height = unit.factor * np.repeat(edges, 2)[1:-1], np.repeat(counts / counts.max(), 2)
    axes.fill_between(x, height, color=LIGHT_BLUE, alpha=0.7, ec=BLUE, lw=0.8, label="inferred")
    label = f"{constant.name} [{unit.text}]" if unit.text else constant.name
    axes.set(xlabel=literal(label), yticks=[], ylim=(0, 1.08))
    axes.locator_params("x", nbins=4)
