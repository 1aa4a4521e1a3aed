"""What `fit` and `infer` find. It needs no solver to be read, summarised or drawn."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem.inference.prior import Z95, Prior
from pnfem.inference.sampler import Draws
from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.problem.profiles import Profiles
from pnfem.problem.series import CosineSeries


class Band(NamedTuple):
    """The median or the best fit, between its 95% limits."""

    lower: NDArray
    value: NDArray
    upper: NDArray


@dataclass(frozen=True, kw_only=True, eq=False)
class BestFit:
    """The most probable properties, and the profiles that go with the result.

    Attributes:
        coefficients: Their coefficients.
        covariance: The Laplace approximation's covariance of those.
        noise: The most probable noise sizes [mol/m³ or m].
        concentration: The fit at each measured point [mol/m³].
        position: Evenly spaced positions over the measured window [m].
        mean: For each profile, the posterior mean of the concentration there [mol/m³].
        sd: Its posterior standard deviation, without the noise [mol/m³].
        field: For a 2D or 3D cell, the fit at each vertex at the last profile's time [mol/m³].
    """

    coefficients: NDArray
    covariance: NDArray
    noise: dict[str, float]
    concentration: NDArray
    position: NDArray
    mean: NDArray
    sd: NDArray
    field: NDArray | None = None

    def half_width(self, rows: NDArray) -> NDArray:
        """For each row r, the half-width of the Laplace approximation's central 95% of r · θ."""
        return Z95 * np.sqrt(np.sum(rows @ self.covariance * rows, axis=-1))


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """D(c) and t+(c) with their uncertainty, and all that they were found from.

    Attributes:
        cell: The cell.
        current: The current density.
        profiles: The measurements.
        warnings: What a reader of the result should know, in plain words.
        run: How the job went: its seed, diagnostics, resolution, counts, times and versions.

    The other attributes serve the result files, and may change.
    """

    cell: Cell
    current: Current
    profiles: Profiles
    warnings: tuple[str, ...]
    run: dict[str, Any]
    case_text: str
    series: CosineSeries
    prior: Prior
    best: BestFit
    samples: Draws | None = None
    sampled_sizes: tuple[str, ...] = ()
    refits: NDArray | None = None

    @property
    def converged(self) -> bool:
        """Whether the chains converged or, for a fit, the optimiser."""
        return bool(self.run["converged"])

    @property
    def has_limits(self) -> bool:
        """Whether the bands have limits. A fit by the paper's method has NaN for them."""
        return bool(np.isfinite(self.best.covariance).all())

    @property
    def observed_range(self) -> tuple[float, float]:
        """The range of the fit at the measured points [mol/m³]; beyond it, a band is mostly prior."""
        return float(self.best.concentration.min()), float(self.best.concentration.max())

    @functools.cached_property
    def concentration(self) -> NDArray:
        """The concentrations at which the result files give the properties [mol/m³]."""
        return reporting_grid(self.series.interval, self.cell.initial_concentration)

    def diffusivity(self, concentration: ArrayLike | None = None) -> Band:
        """D [m²/s] at concentrations [mol/m³], by default at `self.concentration`."""
        return (self._bands_on_grid if concentration is None else self._bands(concentration))[0]

    def transference_number(self, concentration: ArrayLike | None = None) -> Band:
        """t+ at concentrations [mol/m³], by default at `self.concentration`."""
        return (self._bands_on_grid if concentration is None else self._bands(concentration))[1]

    def draws(self, concentration: ArrayLike) -> tuple[NDArray, NDArray]:
        """The posterior draws of D [m²/s] and t+, with shape (chain, draw, *concentration.shape)."""
        if self.samples is None:
            raise ValueError("a fit has no draws; use infer")
        return self.series.evaluate(self.samples.coefficients, concentration)

    def noise(self) -> dict[str, Band]:
        """The noise sizes [mol/m³ or m]. One that was not sampled has NaN for its limits."""
        bands = {name: Band(*np.array([np.nan, v, np.nan])) for name, v in self.best.noise.items()}
        if self.samples is not None:
            for name, values in zip(self.sampled_sizes, self.samples.sizes.T, strict=True):
                bands[name] = Band(*_quantiles(values))
        return bands

    def prior_bands(self, concentration: ArrayLike) -> tuple[Band, Band]:
        """The prior's bands for D [m²/s] and t+."""
        return _symmetric_bands(self.series, self.prior.mean, self.prior.half_width, concentration)

    @functools.cached_property
    def _bands_on_grid(self) -> tuple[Band, Band]:
        return self._bands(self.concentration)

    def _bands(self, concentration: ArrayLike) -> tuple[Band, Band]:
        if self.samples is None:
            best = self.best
            return _symmetric_bands(self.series, best.coefficients, best.half_width, concentration)
        each = curves(self.series, self.samples.coefficients, np.ravel(concentration))
        limits = np.array([_quantiles(values) for values in each]).reshape(-1, 2, 3)
        D, t = (
            Band(*band.T.reshape(3, *np.shape(concentration))) for band in limits.swapaxes(0, 1)
        )
        return D, t


def reporting_grid(interval: tuple[float, float], initial_concentration: float) -> NDArray:
    """Some 25 to 60 round concentrations within the interval, its ends, and the initial one."""
    low, high = interval
    decade = 10 ** np.floor(np.log10((high - low) / 60))
    step = next(decade * m for m in (1, 2, 2.5, 5, 10) if (high - low) / (decade * m) <= 60)
    grid = np.round(step * np.arange(np.ceil(low / step), high / step), 12)
    special = np.array([low, initial_concentration, high])
    return np.union1d(grid[np.abs(grid[:, None] - special).min(axis=1) > step / 100], special)


def curves(
    series: CosineSeries, coefficients: NDArray, concentration: NDArray
) -> Iterator[NDArray]:
    """The draws of D and then of t+ at each concentration in turn, few at a time to spare memory."""
    for part in np.array_split(concentration, len(concentration) // 8 + 1):
        D, t = series.evaluate(coefficients, part)
        for j in range(len(part)):
            yield from (D[..., j], t[..., j])


def _quantiles(values: NDArray) -> NDArray:
    return np.quantile(values, [0.025, 0.5, 0.975])


def _symmetric_bands(
    series: CosineSeries,
    mean: NDArray,
    half_width: Callable[[NDArray], NDArray],
    concentration: ArrayLike,
) -> tuple[Band, Band]:
    basis, values = series.basis(concentration), []
    for part in np.split(np.arange(series.size), 2):
        rows = np.zeros((*basis.shape[:-1], series.size))
        rows[..., part] = basis
        half = half_width(rows)
        values.append(basis @ mean[part] + np.array([-half, np.zeros_like(half), half]))
    D, t = series.unlink(*values)
    return Band(*D), Band(*(t[::-1] if series.link == "log" else t))
