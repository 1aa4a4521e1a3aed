"""The report's figures. Each is a function of the stored result alone."""

from collections.abc import Iterator

import contourpy
import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from pnfem.inference.prior import Z95
from pnfem.report import wording
from pnfem.results.result import Band, Result

STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
}
BLUE, LIGHT_BLUE, GREY, ORANGE = "#0b4f8a", "#8fb8de", "#e6e6e6", "#c8550f"
CONCENTRATION, POSITION = "Concentration [mol/m³]", "Position [mm]"
_MOST_PROFILES = 12
_MOST_CHAINS = 8
_MOST_MARKERS = 1000


def new_figure(height: float, width: float = 7.2) -> Figure:
    """A figure of this size in inches; the default width is two columns of a journal."""
    return Figure(figsize=(width, height), layout="constrained")


def lay_out(figure: Figure) -> None:
    """Fix the layout, which every `savefig` would otherwise draw the figure once more to find."""
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)


def properties(result: Result) -> Figure:
    """D(c) and t+(c), framed for the posterior."""
    return _property_figure(result, whole_prior=False)


def prior(result: Result) -> Figure:
    """D(c) and t+(c), framed for the prior."""
    return _property_figure(result, whole_prior=True)


def _property_figure(result: Result, *, whole_prior: bool) -> Figure:
    figure = new_figure(3.2)
    c, (unit, written) = result.concentration, wording.diffusivity_unit(result)
    left, right = figure.subplots(1, 2)
    prior_D, prior_t = result.prior_bands(c)
    panels = (
        (left, result.diffusivity(), prior_D, unit, f"Diffusivity D [{written}]"),
        (right, result.transference_number(), prior_t, 1.0, "Transference number t₊"),
    )
    for axes, band, before, scale, label in panels:
        band, before = (Band(*np.divide(b, scale)) for b in (band, before))
        if result.has_limits:
            axes.fill_between(c, before.lower, before.upper, color=GREY, lw=0, label="prior, 95%")
        _draw_band(axes, result, band)
        axes.set(xlabel=CONCENTRATION, ylabel=label, xlim=(c[0], c[-1]))
        if not whole_prior:
            low, high = np.nanmin(band), np.nanmax(band)
            margin = (0.15 if result.series.terms else 1.0) * (high - low) + 1e-4
            axes.set_ylim(max(low - margin, 0.0) if axes is left else low - margin, high + margin)
    if whole_prior and prior_D.upper.max() > 30 * prior_D.lower.min() > 0:
        left.set_yscale("log")
        left.yaxis.set_major_formatter("{x:g}")
    figure.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _draw_band(axes: Axes, result: Result, band: Band) -> None:
    c, (low, high) = result.concentration, result.observed_range
    inside = np.concatenate([[low], c[(c > low) & (c < high)], [high]])
    observed = Band(*(np.interp(inside, c, curve) for curve in band))
    limits, centre = ("posterior, 95%", "median") if result.samples else ("about 95%", "best fit")
    if result.has_limits:
        axes.fill_between(c, band.lower, band.upper, color=LIGHT_BLUE, alpha=0.4, lw=0)
        axes.fill_between(
            inside, observed.lower, observed.upper, color=LIGHT_BLUE, lw=0, label=limits
        )
    axes.plot(c, band.value, color=BLUE, lw=1, ls=":")
    axes.plot(inside, observed.value, color=BLUE, lw=1.6, label=centre)
    axes.axvline(low, color="0.25", lw=0.8, ls="--", label="observed range")
    axes.axvline(high, color="0.25", lw=0.8, ls="--")


def cell(result: Result) -> Figure:
    """A 2D or 3D cell, with the fitted concentration on it."""
    from pnfem.report.geometry import draw_cell

    assert result.cell.geometry is not None
    assert result.best.field is not None
    return draw_cell(result.cell.geometry, result.best.field)


def fit(result: Result) -> Figure:
    """The data against the fit and its predictive band, one panel for each profile."""
    profiles, best = result.profiles, result.best
    shown = list(_shown_profiles(result))
    columns = min(len(shown), 3 if len(shown) in (5, 6, 9) else 5 if len(shown) == 10 else 4)
    rows = -(-len(shown) // columns)
    figure = new_figure(0.9 + (2.6 if rows == 1 else 1.6) * rows)
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    x, half_width = 1e3 * best.position, Z95 * np.hypot(np.nan_to_num(best.sd), _noise_sd(result))
    for axes, (k, points) in zip(grid, shown, strict=False):
        lower, upper = best.mean[k] - half_width[k], best.mean[k] + half_width[k]
        axes.fill_between(x, lower, upper, color=LIGHT_BLUE, lw=0, label="predictive band, 95%")
        measured = 1e3 * profiles.position[points], profiles.concentration[points]
        axes.plot(*measured, ".", color="k", ms=2.5, mew=0, label="data")
        axes.plot(x, best.mean[k], color=ORANGE, lw=0.8, label="fit")
        axes.set_title(_clock(profiles.times[k], profiles.times[-1]), y=1.0, pad=3)
    for at in range(len(shown), len(grid)):
        grid[at].remove()
        grid[at - columns].tick_params(labelbottom=True)
    figure.supxlabel(POSITION, size=9)
    figure.supylabel(CONCENTRATION, size=9)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def residuals(result: Result) -> Figure:
    """Data minus fit along the cell, and their distribution."""
    profiles, sd = result.profiles, _noise_sd(result)
    residual = profiles.concentration - result.best.concentration
    figure = new_figure(3.0)
    along, spread = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
    hours = profiles.times / 3600
    colours = ScalarMappable(Normalize(hours[0], hours[-1]), mpl.colormaps["viridis"])
    along.axhspan(-Z95 * sd, Z95 * sd, color=GREY, lw=0)
    along.axhline(0.0, color="k", lw=0.6)
    for k, points in _shown_profiles(result):
        x, colour = 1e3 * profiles.position[points], colours.to_rgba(hours[k])
        along.plot(x, residual[points], ".-", color=colour, lw=0.5 * (len(x) < 60), ms=3.5, mew=0)
    along.set(xlabel=POSITION, ylabel="Data − fit [mol/m³]")
    density, edges = np.histogram(residual, min(40, int(len(residual) ** 0.5) + 3), density=True)
    spread.stairs(density, edges, orientation="horizontal", fill=True, color=LIGHT_BLUE)
    r = np.linspace(-3 * sd, 3 * sd, 100)
    spread.plot(np.exp(-0.5 * (r / sd) ** 2) / (sd * np.sqrt(2 * np.pi)), r, color=BLUE, lw=1)
    spread.set(xlabel="Density", xticks=[])
    figure.colorbar(colours, ax=spread, label="Time [h]")
    return figure


def joint(result: Result) -> Figure:
    """The joint posterior of D and t+ at three concentrations, or once if they are constant."""
    unit, written = wording.diffusivity_unit(result)
    where = wording.three_concentrations(result)[: 3 if result.series.terms else 1]
    figure = new_figure(2.8) if result.series.terms else new_figure(3.4, 4.2)
    for axes, c in zip(figure.subplots(1, len(where), squeeze=False)[0], where, strict=True):
        D, t = (values.ravel() for values in result.draws(c))
        some = slice(None, None, len(D) // _MOST_MARKERS + 1)
        axes.plot(D[some] / unit, t[some], ".", color=LIGHT_BLUE, ms=2.5, mew=0, zorder=1)
        draw_regions(axes, D / unit, t, {0.95: BLUE, 0.5: ORANGE})
        axes.set_xlabel(f"D [{written}]")
        axes.set_title(f"c = {c:.5g} mol/m³" if result.series.terms else "", y=1.0)
    figure.axes[0].set_ylabel("t₊")
    handles = [Line2D([], [], color=colour, lw=1.2) for colour in (ORANGE, BLUE)]
    figure.legend(handles, ["50% region", "95% region"], loc="outside upper center", ncols=2)
    return figure


def draw_regions(axes: Axes, x: NDArray, y: NDArray, colours: dict[float, str]) -> None:
    """Outline the smallest regions that hold each share of the draws."""
    points = np.array([x, y])
    if len(np.unique(x)) < 10:
        return
    # The density is smoothed where the cloud is round, so that a thin ridge stays thin.
    centre, factor = points.mean(axis=1), np.linalg.cholesky(np.cov(points))
    round_points = np.linalg.solve(factor, points - centre[:, None])
    edges = np.linspace(-8, 8, 161)
    counts = np.histogram2d(round_points[0], round_points[1], bins=[edges, edges])[0]
    density = gaussian_filter(counts, 12 * len(x) ** (-1 / 6))
    at_draws = density[tuple(np.clip(np.searchsorted(edges, round_points) - 1, 0, 159))]
    middles = (edges[1:] + edges[:-1]) / 2
    grid = np.einsum("ij,jkl->ikl", factor, np.meshgrid(middles, middles, indexing="ij"))
    generator = contourpy.contour_generator(grid[0] + centre[0], grid[1] + centre[1], density)
    for share, colour in colours.items():
        for line in generator.lines(np.quantile(at_draws, 1 - share)):
            axes.plot(*np.asarray(line).T, color=colour, lw=1.2)


def traces(result: Result) -> Figure:
    """Each chain's path and its distribution, for the properties at c0 and for the noise sizes."""
    assert result.samples is not None
    unit, written = wording.diffusivity_unit(result)
    D, t = result.draws(result.cell.initial_concentration)
    quantities = {f"D(c₀)\n[{written}]": D / unit, "t₊(c₀)": t}
    for j, size in enumerate(result.sampled_sizes):
        name, factor, size_unit = wording.SIZES[size]
        quantities[f"log₁₀ {name}\n[{size_unit}]"] = np.log10(factor * result.samples.sizes[..., j])
    figure = new_figure(0.8 + 1.15 * len(quantities))
    grid = figure.subplots(len(quantities), 2, sharey="row", width_ratios=(5, 1))
    draw = np.arange(0, D.shape[1], D.shape[1] // _MOST_MARKERS + 1)
    for (path, spread), (label, values) in zip(grid, quantities.items(), strict=True):
        edges = np.histogram_bin_edges(values, 30)
        for k, chain in enumerate(values[:_MOST_CHAINS]):
            path.plot(draw, chain[draw], lw=0.4, alpha=0.75, color=f"C{k}")
            spread.stairs(
                np.histogram(chain, edges)[0], edges, orientation="horizontal", ec=f"C{k}"
            )
        path.set(ylabel=label, xlim=(0, D.shape[1]))
        path.tick_params(labelbottom=path is grid[-1, 0])
        spread.set_xticks([])
    grid[-1, 0].set_xlabel("Draw")
    grid[-1, 1].set_xlabel("Density")
    handles = [Patch(color=f"C{k}", label=f"chain {k}") for k in range(min(len(D), _MOST_CHAINS))]
    figure.legend(handles=handles, loc="outside upper center", ncols=_MOST_CHAINS, handlelength=1)
    return figure


def _shown_profiles(result: Result) -> Iterator[tuple[int, slice]]:
    """The numbers of up to a dozen profiles, and up to a thousand rows of each."""
    slices = result.profiles.slices()
    for k in np.unique(np.linspace(0, len(slices) - 1, _MOST_PROFILES).round().astype(int)):
        start, stop = slices[k].start, slices[k].stop
        yield k, slice(start, stop, (stop - start - 1) // _MOST_MARKERS + 1)


def _noise_sd(result: Result) -> float:
    """The standard deviation of all the parts of the noise together [mol/m³]."""
    parts = [band.value for name, band in result.noise().items() if name.endswith("_sd")]
    return float(np.linalg.norm(parts))


def _clock(time: float, last: float) -> str:
    seconds, unit = (3600, "h") if last >= 7200 else (60, "min") if last >= 300 else (1, "s")
    return f"{time / seconds:.3g} {unit}"
