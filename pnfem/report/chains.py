"""The figures of the draws."""

import contourpy
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from pnfem.drawing import BLUE, LIGHT_BLUE, MOST_MARKERS, ORANGE, literal, new_figure
from pnfem.observations.kinds import SIZES
from pnfem.report import wording
from pnfem.results.result import Result

_MOST_CHAINS, _MOST_SIZES = 8, 4


def joint(result: Result) -> Figure:
    """The joint posterior of D and t+ at three concentrations, or once if they are constant."""
    shown = result.display("diffusivity")
    where = wording.three_concentrations(result)[: 3 if result.curves.varies else 1]
    figure = new_figure(2.8) if result.curves.varies else new_figure(3.4, 4.2)
    for axes, c in zip(figure.subplots(1, len(where), squeeze=False)[0], where, strict=True):
        D, t = (values.ravel() for values in result.draws(c))
        some = slice(None, None, len(D) // MOST_MARKERS + 1)
        axes.plot(D[some] / shown.scale, t[some], ".", color=LIGHT_BLUE, ms=2.5, mew=0, zorder=1)
        _draw_regions(axes, D / shown.scale, t, {0.95: BLUE, 0.5: ORANGE})
        axes.set_xlabel(shown.heading)
        axes.set_title(f"c = {c:.5g} mol/m³" if result.curves.varies else "", y=1.0)
    figure.axes[0].set_ylabel("t₊")
    handles = [Line2D([], [], color=colour, lw=1.2) for colour in (ORANGE, BLUE)]
    figure.legend(handles, ["50% region", "95% region"], loc="outside upper center", ncols=2)
    return figure


def _draw_regions(axes: Axes, x: NDArray, y: NDArray, colours: dict[float, str]) -> None:
    """Outline the smallest regions that hold each share of the draws."""
    points = np.array([x, y])
    if len(np.unique(x)) < 10:
        return
    # The density is smoothed where the cloud is round, so that a thin ridge stays thin.
    centre, factor = points.mean(axis=1), np.linalg.cholesky(np.cov(points))
    round_points = np.linalg.solve(factor, points - centre[:, None])
    edges = np.linspace(-8, 8, 161)
    counts = np.histogram2d(round_points[0], round_points[1], bins=[edges, edges])[0]
    middles, width = (edges[1:] + edges[:-1]) / 2, 1.2 * len(x) ** (-1 / 6)
    gaussian = np.exp(-0.5 * ((middles[:, None] - middles) / width) ** 2)
    density = gaussian @ counts @ gaussian
    at_draws = density[tuple(np.clip(np.searchsorted(edges, round_points) - 1, 0, 159))]
    grid = np.einsum("ij,jkl->ikl", factor, np.meshgrid(middles, middles, indexing="ij"))
    generator = contourpy.contour_generator(grid[0] + centre[0], grid[1] + centre[1], density)
    for share, colour in colours.items():
        for line in generator.lines(np.quantile(at_draws, 1 - share)):
            axes.plot(*np.asarray(line).T, color=colour, lw=1.2)


def traces(result: Result) -> Figure:
    """Each chain's path and its distribution, for the properties at c0 and for the noise sizes."""
    assert result.samples is not None
    chains, length = result.samples.accepted.shape
    at_c0 = result.unknowns.at(result.samples.coefficients, result.reference_concentration)
    quantities = {}
    for name, values in at_c0.items():
        shown = result.display(name)
        unit = f"\n[{shown.unit}]" if shown.unit else ""
        quantities[f"{shown.typeset}(c₀){unit}"] = values / shown.scale
    sizes = list(enumerate(result.sampled_sizes))
    if len(sizes) > _MOST_SIZES:  # of a study, whose cells' white noise stands for the rest
        sizes = [(j, size) for j, size in sizes if size.endswith("white_sd")] or sizes
    for j, size in sizes[:_MOST_SIZES]:
        _, name, (factor, unit) = SIZES[size.key]
        whose = literal(size.owner)
        name += f"\n{whose}" if whose else ""
        quantities[f"log₁₀ {name}\n[{unit}]"] = np.log10(factor * result.samples.sizes[..., j])
    figure = new_figure(0.8 + 1.15 * len(quantities))
    grid = figure.subplots(len(quantities), 2, sharey="row", width_ratios=(5, 1))
    draw = np.arange(0, length, length // MOST_MARKERS + 1)
    for (path, spread), (label, values) in zip(grid, quantities.items(), strict=True):
        edges = np.histogram_bin_edges(values, 30)
        for k, chain in enumerate(values[:_MOST_CHAINS]):
            path.plot(draw, chain[draw], lw=0.4, alpha=0.75, color=f"C{k}")
            spread.stairs(
                np.histogram(chain, edges)[0], edges, orientation="horizontal", ec=f"C{k}"
            )
        path.set(ylabel=label, xlim=(0, length))
        path.tick_params(labelbottom=path is grid[-1, 0])
        spread.set_xticks([])
    grid[-1, 0].set_xlabel("Draw")
    grid[-1, 1].set_xlabel("Density")
    handles = [Patch(color=f"C{k}", label=f"chain {k}") for k in range(min(chains, _MOST_CHAINS))]
    figure.legend(handles=handles, loc="outside upper center", ncols=_MOST_CHAINS, handlelength=1)
    return figure
