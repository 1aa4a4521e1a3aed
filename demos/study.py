"""What the demos share: their command line, the validation cell, and how they draw."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.stats import gaussian_kde

import pnfem

plt.switch_backend("agg")
plt.rcParams.update(
    {"font.size": 9, "legend.frameon": False, "figure.constrained_layout.use": True}
)

CONCENTRATION, DIFFUSIVITY, TRANSFERENCE = "Concentration [mol/m³]", "D [10⁻¹⁰ m²/s]", "t₊"

# The paper's validation cell, at a tenth of its 100 µA, which would use up the salt in two minutes.
AREA = np.pi * 0.5e-3**2
CELL = pnfem.Cell(length=2e-3, initial_concentration=1000.0, area=AREA)
CURRENT = pnfem.Current.constant(10e-6 / AREA)


# The paper's two studies, as (noise [mol/m³], number of profiles), and the lines that it draws them with.
VARIANTS = ((25.0, 10), (50.0, 10), (75.0, 10)), ((25.0, 10), (25.0, 7), (25.0, 4))
STYLES: list[dict[str, Any]] = [
    {"color": f"C{k}", "ls": ls} for k, ls in enumerate(("--", "-.", ":"))
]


def command_line(
    description: str | None, quick: int, full: int, meaning: str
) -> argparse.Namespace:
    """`size` is small enough for the tests, unless --full or --size is given."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--size", type=int, default=quick, help=f"{meaning} (default {quick})")
    parser.add_argument(
        "--full", dest="size", action="store_const", const=full, help=f"--size {full}"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("demo-results"), help="the folder to write to"
    )
    return parser.parse_args()


def truth(c: NDArray, *, varying: bool = True) -> tuple[NDArray, NDArray]:
    """The validation cell's D [m²/s] and t+."""
    s = varying * (np.asarray(c) / 1000 - 1)
    return 1e-10 * np.exp(-0.5 * s), 0.4 - 0.1 * np.tanh(1.5 * s)


def manufactured(*, varying: bool, noise: float = 25.0, profiles: int = 10) -> pnfem.Case:
    """The validation cell, with equally spaced profiles from 2 h to 20 h and known white noise [mol/m³]."""
    c = np.linspace(0.0, 2500.0, 251)
    D, t = truth(c, varying=varying)
    times = np.linspace(7200.0, 72000.0, profiles)
    simulation = pnfem.Simulation(
        concentration=c, diffusivity=D, transference_number=t, times=times, noise=noise
    )
    case = pnfem.Case(cell=CELL, current=CURRENT, simulation=simulation, terms=50 if varying else 0)
    known = pnfem.NoiseSettings(model="white", sd=noise)
    return replace(case, profiles=pnfem.simulate(case, seed=1), noise=known)


def by_the_paper(case: pnfem.Case, size: int) -> pnfem.Result | None:
    """Algorithm 1 or 2, with N = `size` refits and M = `size` draws, but no fewer than 1000.

    A handful of refits is only a trial of the script, so their descents are cut short.
    """
    method = pnfem.PaperMethod(refits=size, iterations=500 if size > 5 else 10)
    return pnfem.infer(case, method=method, seed=1, chains=2, draws=max(size, 1000) // 2)


def variants(
    study: Sequence[tuple[float, int]], first: pnfem.Result | None, size: int, *, varying: bool
) -> Iterator[tuple[str, pnfem.Result, dict[str, Any]]]:
    """On rank 0, the label, the result and the style of each variant; the `first` is known already."""
    for (noise, profiles), style in zip(study, STYLES, strict=True):
        result = first
        if (noise, profiles) != study[0]:
            result = by_the_paper(
                manufactured(varying=varying, noise=noise, profiles=profiles), size
            )
        if result:
            yield f"noise {noise:.0f} mol/m³, {profiles} profiles", result, style


def draw_profiles(axes: Axes, profiles: pnfem.Profiles | None) -> None:
    """All the profiles in one panel."""
    assert profiles is not None
    points = axes.scatter(
        1e3 * profiles.position, profiles.concentration, 3, profiles.time / 3600, lw=0
    )
    axes.set(xlabel="Position [mm]", ylabel=CONCENTRATION)
    plt.colorbar(points, ax=axes, label="Time [h]")


def joint_density(result: pnfem.Result, c: float) -> tuple[NDArray, NDArray, NDArray, float]:
    """Grids of D [1e-10 m²/s] and t+, their density at c, and its level around the 95% region."""
    D, t = result.draws(c)
    points = np.array([1e10 * D.ravel(), t.ravel()])
    density, factor = gaussian_kde(points, 0.45), np.linalg.cholesky(np.cov(points))
    # The grid is sheared to follow the ridge.
    square = np.array(np.meshgrid(*[np.linspace(-4.5, 4.5, 45)] * 2)).reshape(2, -1)
    grid = points.mean(axis=1)[:, None] + factor @ square
    x, y, z = (values.reshape(45, 45) for values in (*grid, density(grid)))
    return x, y, z, float(np.quantile(density(points), 0.05))


def draw_joint(axes: Axes, result: pnfem.Result, c: float) -> None:
    """The joint posterior density of D and t+ at one concentration, and its 95% region."""
    x, y, z, level = joint_density(result, c)
    axes.contourf(x, y, z, np.linspace(level, z.max(), 9), cmap="Blues")
    draw_region(axes, result, c, color="k", lw=0.8)


def draw_region(axes: Axes, result: pnfem.Result, c: float, **style: Any) -> None:
    """The outline of the 95% region."""
    x, y, z, level = joint_density(result, c)
    outline = axes.contour(x, y, z, [level])
    for number, line in enumerate(outline.allsegs[0]):
        axes.plot(*line.T, **(style | {"label": None} if number else style))
    outline.remove()
    axes.set(xlabel=DIFFUSIVITY, ylabel=TRANSFERENCE)


def draw_densities(
    pair: list[Axes], result: pnfem.Result, true: tuple[NDArray, NDArray, NDArray]
) -> None:
    """The posterior densities of D and t+ at each observed concentration, and the true (c, D, t+)."""
    c = np.linspace(*result.observed_range, 80)
    panels = zip(
        pair, result.draws(c), true[1:], (1e10, 1.0), (DIFFUSIVITY, TRANSFERENCE), strict=True
    )
    for axes, draws, curve, scale, label in panels:
        values, curve = scale * draws.reshape(-1, len(c)), scale * np.interp(c, true[0], curve)
        extent = np.concatenate([np.quantile(values, [0.002, 0.998], axis=0).ravel(), curve])
        y = np.linspace(extent.min(), extent.max(), 200)
        density = np.array([gaussian_kde(column[:1500])(y) for column in values.T]).T
        shading = axes.pcolormesh(
            c, y, density / density.max(axis=0), cmap="Blues", shading="gouraud"
        )
        axes.plot(c, curve, "k--", lw=1.5, label="truth")
        axes.set(xlabel=CONCENTRATION, ylabel=label)
    plt.colorbar(shading, ax=pair[1], label="Density over its peak at that c")
    pair[0].legend()


def draw_ranks(axes: Axes, ranks: NDArray, title: str) -> None:
    """The histograms of the truth's ranks, given as (data set, property, concentration)."""
    for values, name in zip(ranks.swapaxes(0, 1), ("D", "t₊"), strict=True):
        axes.hist(
            values.ravel(), 10, range=(0, 1), density=True, histtype="step", lw=1.5, label=name
        )
    axes.axhline(1.0, color="k", ls=":")
    axes.set(title=f"{title}: {np.mean(np.abs(ranks - 0.5) < 0.475):.1%} held", ylim=(0, None))


def share_held(result: pnfem.Result, true: tuple[NDArray, NDArray, NDArray]) -> float:
    """The share of the observed range in which the bands of D and t+ hold the true (c, D, t+)."""
    c = np.linspace(*result.observed_range, 40)
    bands = result.diffusivity(c), result.transference_number(c)
    curves = (np.interp(c, true[0], curve) for curve in true[1:])
    return float(
        np.mean([(b.lower < v) & (v < b.upper) for b, v in zip(bands, curves, strict=True)])
    )


def save(figure: Figure, folder: Path, name: str) -> None:
    """Write a figure as PNG."""
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=150)
    plt.close(figure)
    print(f"Wrote {folder / name}.png")
