"""From a study to the mode of its posterior, on an interval and on grids that suit it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.estimation import ladder
from pnfem.estimation.accuracy import resolve
from pnfem.estimation.agreement import check_agreement
from pnfem.estimation.fit import Fit
from pnfem.estimation.observations import Dataset
from pnfem.estimation.start import rough_fit
from pnfem.inference.mode import TOLERANCE, Mode, find_mode
from pnfem.inference.prior import Prior
from pnfem.problem.measured import Measured
from pnfem.problem.unknowns import SWING, Unknowns
from pnfem.results.agreement import Agreement
from pnfem.results.evidence import Evidence
from pnfem.runtime.progress import Progress
from pnfem.solvers.model import Model, Solution, Solver
from pnfem.solvers.stepping import SolveFailed
from pnfem.solvers.system import Resolution

_NEAR = 1.0  # standard deviations from the mode, which will do until the grids are settled
_SWING_SD = 0.1  # of its logarithm's prior, once the interval is settled


@dataclass(frozen=True, eq=False)
class Estimate:
    """The mode, and what was settled on the way to it.

    Attributes:
        unknowns: What θ holds.
        prior: The prior on θ.
        mode: The posterior's mode.
        resolutions: Each cell's grid.
        errors: Each cell's error of discretisation, in tolerances.
        lowest: The lowest concentration that the mode reaches in any cell [mol/m³].
        evidence: What the evidence said, if it was weighed.
        agreements: For each cell of several, how it compares with the rest.
    """

    unknowns: Unknowns
    prior: Prior
    mode: Mode
    resolutions: list[Resolution]
    errors: list[float]
    lowest: float
    evidence: Evidence | None = None
    agreements: tuple[Agreement, ...] = ()

    @property
    def coefficients(self) -> NDArray:
        """θ at the mode."""
        return self.prior.coefficients(self.mode.whitened)

    @property
    def axes(self) -> NDArray:
        """In columns, the axes of the Laplace approximation in θ."""
        return self.mode.axes_under(self.prior)

    def model(self, data: Dataset, solver: Solver) -> Model:
        """The model of the measured points."""
        return data.model(solver, self.unknowns, self.resolutions)


def find_estimate(
    data: Dataset, solver: Solver, progress: Progress, *, weigh: bool = True
) -> tuple[Estimate, Model]:
    """Fit constant properties, then series on the interval that the fit spans; then refine.

    Unless `weigh` is False, the evidence may then widen the prior, and says which properties vary.
    """
    try:
        search = _Search(data, solver, progress)
        search.settle_interval()
        search.settle_grids()
        evidence = search.weigh_evidence() if weigh and data.study.shared.terms else None
        fit, agreements = search.fit, []
        if len(data.cells) > 1:
            progress.update("Comparing the cells")
            agreements = check_agreement(fit, evidence.widening if evidence else {})
        lowest = fit.model.solve(fit.coefficients).lowest
    except SolveFailed as failure:
        raise InputError(
            f"{data.study.name}: it cannot be fitted ({failure}); check the units of every quantity"
        ) from None
    estimate = Estimate(
        unknowns=fit.model.unknowns,
        prior=fit.prior,
        mode=fit.mode,
        resolutions=[cell.problem.resolution for cell in fit.model.cells],
        errors=search.errors,
        lowest=lowest,
        evidence=evidence,
        agreements=tuple(agreements),
    )
    return estimate, fit.model


class _Search:
    """The steps towards an `Estimate`. It begins with a fit of constant properties.

    Attributes:
        fit: The latest fit.
        errors: Each cell's error of discretisation, in tolerances, once the grids are settled.
    """

    def __init__(self, data: Dataset, solver: Solver, progress: Progress) -> None:
        self._data, self._progress = data, progress
        self._widening: dict[str, float] = {}
        self._swing = np.empty(0)
        self.errors: list[float] = []
        # The experiment's constants are held at first, or they would stand in for the properties' slopes.
        progress.update("Fitting constant properties")
        model, self._rough = rough_fit(data, solver)
        self.fit = self._descend(model, model.unknowns.uniform(**self._rough), {}, _NEAR)

    def settle_interval(self) -> None:
        """The interval is that of the constants' fit, or of the series' if that differs by over 2%.

        It suits only a swing near that fit's, so the swing's prior is centred there from now on.
        """
        self._fit_series(self._interval_reached())
        self._follow_interval()
        self._swing = self.fit.coefficients[self.fit.model.unknowns.part(SWING)]

    def settle_grids(self) -> None:
        """Refine the grids until their errors do not matter."""
        self._progress.update("Checking the resolution")
        for _ in range(4):
            old = self.fit
            finer, self.errors = resolve(self._data, old)
            if finer is old.model and old.mode.distance < TOLERANCE:
                break
            self.fit = self._descend(finer, old.coefficients, old.mode.sizes, TOLERANCE)
            if not _noise_has_shrunk(old.mode.sizes, self.fit.mode.sizes):
                break

    def weigh_evidence(self) -> Evidence:
        """Widen the prior if the data ask for it, and then compare the properties with constants."""
        self._progress.update("Weighing the evidence")
        before = self.fit.mode.log_evidence
        self.fit, self._widening = ladder.widen(self.fit, self._data.study.shared.prior)
        gain = self.fit.mode.log_evidence - before
        if self._widening:  # its curves may reach further, and are rougher
            self._follow_interval()
            self.settle_grids()
            self._progress.update("Weighing the evidence")
        return Evidence(ladder.dependence(self._data, self.fit), self._widening, gain)

    def _interval_reached(self) -> NDArray:
        given, best = self._data.study.shared.interval, self.fit.coefficients
        if given is not None:
            return np.array(given)
        reached = _widened_range(self.fit.model.solve(best), self._data.study.measured)
        return np.divide(reached, self.fit.model.unknowns.stretch(best))

    def _follow_interval(self) -> None:
        interval, present = self._interval_reached(), self.fit.model.unknowns.series.interval
        if not np.allclose(interval, present, 0, 0.02 * np.ptp(interval)):
            self._fit_series(interval)

    def _fit_series(self, interval: NDArray) -> None:
        """Fit the study's series, and its constants, on an interval."""
        self._progress.update("Finding the mode")
        study, old = self._data.study, self.fit.model.unknowns
        unknowns = old.with_series(terms=study.shared.terms, interval=tuple(map(float, interval)))
        unknowns = unknowns.inferring(self._data.constants)
        start = unknowns.carried_over(old, self.fit.coefficients)
        model = self.fit.model.replace(unknowns=unknowns)
        self.fit = self._descend(model, start, self.fit.mode.sizes, _NEAR)

    def _descend(
        self, model: Model, start: NDArray, sizes: dict[str, float], tolerance: float
    ) -> Fit:
        unknowns = model.unknowns
        mean, sd = unknowns.prior(self._data.study.shared.prior, **self._rough)
        if self._swing.size:
            mean[unknowns.part(SWING)], sd[unknowns.part(SWING)] = self._swing, _SWING_SD
        prior = Prior.independent(mean, sd).scaled(unknowns.variation_scales(self._widening))
        target = self._data.target(unknowns, prior)
        return Fit(model, target, find_mode(model, target, start, sizes, tolerance=tolerance))


def _noise_has_shrunk(before: dict[str, float], after: dict[str, float]) -> bool:
    """If it has, the grid's error had passed for noise, and the tolerance was too wide."""
    white = [name for name in before if name.endswith("white_sd")]
    return any(after[name] <= 0.9 * before[name] for name in white)


def _widened_range(solution: Solution, tables: Sequence[Measured]) -> tuple[float, float]:
    """The range of a solution over its whole cells and of the tables, widened by 5% at each end."""
    reached = [max(solution.lowest, 0.0), solution.highest, *(c for t in tables for c in t.span)]
    low, high = min(reached), max(reached)
    margin = 0.05 * max(high - low, 1e-6 * high)
    return max(low - margin, 0.0), high + margin
