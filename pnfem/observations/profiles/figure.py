"""The figures of a cell's measured profiles against the fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import matplotlib as mpl
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from pnfem.bands import Z95
from pnfem.drawing import (
    BLUE,
    CONCENTRATION,
    GREY,
    LIGHT_BLUE,
    MOST_MARKERS,
    ORANGE,
    POSITION,
    new_figure,
    time_unit,
)
from pnfem.observations.profiles.fit import ProfileFit
from pnfem.parameters.names import belonging_to

if TYPE_CHECKING:
    from pnfem.results.cell_result import CellResult
    from pnfem.results.result import Result


_MOST_PROFILES = 12


def figures(result: Result, cell: CellResult) -> dict[str, Callable[[], Figure]]:
    """What draws each, by its name."""
    assert cell.images is not None
    shown = result, cell.label, cell.images
    return {"fit": partial(fit, *shown), "residuals": partial(residuals, *shown)}


def fit(result: Result, label: str, images: ProfileFit) -> Figure:
    """The data against the fit and its predictive band, one panel for each profile."""
    profiles = images.profiles
    shown = list(_shown_profiles(images))
    columns = min(len(shown), 3 if len(shown) in (5, 6, 9) else 5 if len(shown) == 10 else 4)
    rows = -(-len(shown) // columns)
    figure = new_figure(0.9 + (2.6 if rows == 1 else 1.6) * rows)
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    x = 1e3 * images.position
    half_width = Z95 * np.hypot(np.nan_to_num(images.sd), _noise_sd(result, label))
    for axes, (k, points) in zip(grid, shown, strict=False):
        lower, upper = images.mean[k] - half_width[k], images.mean[k] + half_width[k]
        axes.fill_between(x, lower, upper, color=LIGHT_BLUE, lw=0, label="predictive band, 95%")
        measured = 1e3 * profiles.position[points], profiles.concentration[points]
        axes.plot(*measured, ".", color="k", ms=2.5, mew=0, label="data")
        axes.plot(x, images.mean[k], color=ORANGE, lw=0.8, label="fit")
        axes.set_title(_clock(profiles.times[k], profiles.times[-1]), y=1.0, pad=3)
    for at in range(len(shown), len(grid)):
        grid[at].remove()
        grid[at - columns].tick_params(labelbottom=True)
    figure.supxlabel(POSITION, size=9)
    figure.supylabel(CONCENTRATION, size=9)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def residuals(result: Result, label: str, images: ProfileFit) -> Figure:
    """Data minus fit along the cell, and their distribution."""
    profiles, sd = images.profiles, _noise_sd(result, label)
    residual = profiles.concentration - images.fitted
    figure = new_figure(3.0)
    along, spread = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
    hours = profiles.times / 3600
    colours = ScalarMappable(Normalize(hours[0], hours[-1]), mpl.colormaps["viridis"])
    along.axhspan(-Z95 * sd, Z95 * sd, color=GREY, lw=0)
    along.axhline(0.0, color="k", lw=0.6)
    for k, points in _shown_profiles(images):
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


def _shown_profiles(images: ProfileFit) -> Iterator[tuple[int, slice]]:
    """The numbers of up to a dozen profiles, and up to a thousand rows of each."""
    slices = images.profiles.slices()
    for k in np.unique(np.linspace(0, len(slices) - 1, _MOST_PROFILES).round().astype(int)):
        start, stop = slices[k].start, slices[k].stop
        yield k, slice(start, stop, (stop - start - 1) // MOST_MARKERS + 1)


def _noise_sd(result: Result, label: str) -> float:
    """The standard deviation of all the parts of the noise together [mol/m³]."""
    sizes = belonging_to(label, result.noise())
    parts = [sizes[key].value for key in ("white_sd", "drift_sd", "pattern_sd") if key in sizes]
    return float(np.linalg.norm(parts))


def _clock(time: float, last: float) -> str:
    seconds, unit = time_unit(last)
    return f"{time / seconds:.3g} {unit}"
