"""What an estimate, or the draws, predict for each of the measurements."""

import functools
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.estimate import Estimate
from pnfem.estimation.observations import PROFILES, VOLTAGE, Dataset, Part
from pnfem.inference.log_noise import LogNoise
from pnfem.inference.prior import Z95
from pnfem.inference.sampler import BATCH, Draws
from pnfem.problem.case import Case
from pnfem.problem.profiles import Profiles
from pnfem.problem.rests import Relaxations, relaxations
from pnfem.properties.catalogue import PROPERTIES
from pnfem.results.fits import CellResult, ProfileFit, TableFit, VoltageFit
from pnfem.solvers.imaging import Image
from pnfem.solvers.model import Model
from pnfem.solvers.voltmeter import Readings

_POSITIONS = 81  # of a fitted profile, and of a table's curve
_CURVE_DRAWS = 1024


class Fits:
    """Describes the fit to some data.

    Args:
        data: The data.
        estimate: The best fit.
        samples: The draws; without them, the spread is that of the Laplace approximation.
    """

    def __init__(self, data: Dataset, estimate: Estimate, samples: Draws | None) -> None:
        self._data, self._estimate, self._samples = data, estimate, samples
        self._best = estimate.mode.coefficients

    def of_cells(self, model: Model) -> tuple[CellResult, ...]:
        """Every cell."""
        of_cell = functools.partial(self._of_cell, model.split())
        return tuple(model.solver.crew.map(of_cell, range(len(model.cells))))

    def _of_cell(self, models: list[Model], number: int) -> CellResult:
        model = models[number]
        case, parts = self._data.study.cases[number], self._data.cell_parts[number]
        images = voltage = field = None
        if case.voltage is not None:
            bins = relaxations(case.voltage, case.current)
            voltage, stops = self._voltage(bins, model, parts[VOLTAGE]), bins.starts
        if case.profiles is not None:
            images = self._images(case, case.profiles, model, parts[PROFILES])
            stops = case.profiles.times
        if case.cell.geometry is not None:
            vertices = Image.on_grid(stops[-1:], case.cell.geometry.points)
            field = model.replace(observables=(vertices,), stops=stops).solve(self._best).prediction
        agreements = self._estimate.agreements
        return CellResult(
            label=self._data.study.labels[number],
            cell=case.cell,
            current=case.current,
            images=images,
            voltage=voltage,
            field=field,
            agreement=agreements[number] if agreements else None,
        )

    def of_table(self, number: int) -> TableFit:
        """The table with this number."""
        tables, estimate, part = self._data.tables, self._estimate, self._data.table_parts[number]
        table = tables.measured[number]
        low, high = table.span
        margin = 0.05 * (high - low or high)
        c = np.linspace(max(low - margin, low / 2), high + margin, _POSITIONS)
        model = tables.at(table, c, estimate.unknowns)
        if self._samples is None:
            sd = np.linalg.norm(model.jacobian(self._best) @ estimate.mode.coefficient_axes, axis=1)
            curve = _with_limits(table.property, model.predict(self._best), sd)
        else:
            draws = _some_draws(self._samples.coefficients, _CURVE_DRAWS)
            batches = np.split(draws, _CURVE_DRAWS // BATCH)
            curves = np.vstack([model.predict(batch) for batch in batches])
            curve = np.quantile(curves, [0.025, 0.5, 0.975], axis=0)
        covariance = part.noise.covariance(part.sizes(estimate.mode.sizes))
        precisions = covariance.solve(np.ones(len(table)))
        fitted = estimate.mode.prediction[part.rows]
        return TableFit(
            table=table, fitted=fitted, sd=precisions**-0.5, concentration=c, curve=curve
        )

    def _images(self, case: Case, profiles: Profiles, model: Model, part: Part) -> ProfileFit:
        start, end = case.cell.span
        margin = 0.03 * case.cell.length
        low = max(profiles.position.min() - margin, start)
        high = min(profiles.position.max() + margin, end)
        x = np.linspace(low, high, _POSITIONS)
        image = Image.of(profiles, case.cell.initial_concentration)
        mean, sd = self._moments(model.replace(observables=(image.at_positions(x),)))
        fitted = self._estimate.mode.prediction[part.rows]
        return ProfileFit(
            profiles=profiles,
            fitted=fitted,
            observed_range=_observed_range(model, image, fitted, self._best),
            position=x,
            mean=mean.reshape(-1, _POSITIONS),
            sd=sd.reshape(-1, _POSITIONS),
        )

    def _voltage(self, bins: Relaxations, model: Model, part: Part) -> VoltageFit:
        mode = self._estimate.mode
        fitted = mode.prediction[part.rows]
        assert isinstance(part.noise, LogNoise)
        terms = part.noise.terms(part.sizes(mode.sizes), bins.voltage - fitted)

        alone = model.replace(observables=(Readings.of(bins, model.cells[0].problem.cell),))
        (solution,), nodes = alone.solve(self._best).cells, alone.cells[0].grid.nodes
        times = bins.time[np.isfinite(bins.start)]
        lowest = max(np.interp(times, nodes, solution.lowest).min(), 0.0)
        return VoltageFit(
            bins=bins,
            fitted=fitted,
            sd=self._moments(alone)[1],
            baseline=terms.baseline,
            interface=terms.interface,
            offset=terms.offset,
            observed_range=(float(lowest), float(np.interp(times, nodes, solution.highest).max())),
        )

    def _moments(self, model: Model) -> tuple[NDArray, NDArray]:
        """The posterior mean and standard deviation of one cell's prediction."""
        if self._samples is None:
            solution = model.solve(self._best)
            spread = solution.jacobian() @ self._estimate.mode.coefficient_axes
            return solution.prediction, np.linalg.norm(spread, axis=1)
        count = BATCH // 2 if model.cells[0].problem.cell.geometry else BATCH
        predictions = model.predict(_some_draws(self._samples.coefficients, count))
        return np.nanmean(predictions, axis=0), np.nanstd(predictions, axis=0)


def _with_limits(name: str, values: NDArray, sd: NDArray) -> NDArray:
    """Values between their 95% limits, which for a property are even in the logarithm of its magnitude."""
    steps = Z95 * np.outer([-1, 0, 1], sd)
    if name not in PROPERTIES:
        return values + steps
    magnitude = PROPERTIES[name].magnitude
    return np.sort(magnitude(magnitude(values) * np.exp(steps / magnitude(values))), axis=0)


def _observed_range(
    model: Model, image: Image, fitted: NDArray, best: NDArray
) -> tuple[float, float]:
    """The range of the concentration that the best fit has at the measured points [mol/m³]."""
    if image.means is not None:  # the fitted values may fade towards the electrodes
        plain = replace(image, normalised="reference", means=None)
        fitted = model.replace(observables=(plain,)).solve(best).prediction
    (cell,) = model.cells
    constants = cell.mapping.constants(best[None])
    values = fitted / constants["profiles_scale"]
    if image.normalised:
        values *= constants["initial_concentration"] / cell.problem.cell.initial_concentration
    return float(values.min()), float(values.max())


def _some_draws(draws: NDArray, count: int) -> NDArray:
    """In rows, draws from all along all the chains."""
    chains, length = draws.shape[:2]
    picks = np.linspace(0, length - 1, count).astype(int)
    return draws[np.arange(count) % chains, picks]
