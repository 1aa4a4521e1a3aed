"""Rough, constant properties to start from, found by a search that needs no start itself."""

from typing import NamedTuple

import numpy as np

from pnfem.estimation.observations import Dataset
from pnfem.problem.case import refuse
from pnfem.problem.series import CosineSeries
from pnfem.problem.slopes import AGAINST_THE_CURRENT
from pnfem.problem.unknowns import Unknowns
from pnfem.solvers.model import Model, Solver
from pnfem.solvers.resolution import first_guess
from pnfem.solvers.stepping import SolveFailed
from pnfem.solvers.system import Resolution


class _Guess(NamedTuple):
    diffusivity: float
    transference_number: float
    resolution: Resolution


def rough_fit(data: Dataset, solver: Solver) -> tuple[Model, dict[str, float]]:
    """A model with constant properties, and a first value of each in SI units."""
    study = data.study
    highest = max(case.cell.initial_concentration for case in study.cases)
    unknowns = Unknowns(CosineSeries(terms=0, interval=(0.0, 2 * highest), link=study.shared.link))
    guesses = [_search(data, number, unknowns, solver) for number in range(len(study.cases))]
    model = solver.model(data.problems(unknowns, [guess.resolution for guess in guesses]))
    values = {
        name: float(np.median([getattr(guess, name) for guess in guesses]))
        for name in unknowns.properties
    }
    return model, values


def _search(data: Dataset, number: int, unknowns: Unknowns, solver: Solver) -> _Guess:
    """The best constants for one cell's profiles.

    With constant properties, the departure from the profiles of a uniform cell is in proportion to
    1 - t+, so only D needs a search.
    """
    case, (profiles, *_) = data.study.cases[number], data.cells[number]
    cell, times = case.cell, profiles.observable.times
    c0, usual = cell.initial_concentration, 1 - case.prior.transference_number
    trials = cell.length**2 / (times[-1] - case.current.times[0]) * np.logspace(-4, 2, 19)
    resolution = first_guess(cell, case.current, times, trials[0], case.degree)
    model = solver.model([data.problem(number, unknowns, resolution)])
    batch = [unknowns.uniform(diffusivity=D, transference_number=1 - usual) for D in trials]
    batch.append(unknowns.uniform(diffusivity=trials[-1], transference_number=1 - 1e-12))
    *predictions, uniform = model.predict(np.array(batch), floor=-np.inf)[:, : len(profiles.values)]

    signal = profiles.values - uniform
    fits = []
    for D, prediction in zip(trials, predictions, strict=True):
        shape = (prediction - uniform) / usual
        if not np.isfinite(shape).all():
            continue
        amplitude = shape @ signal / (shape @ shape + 1e-300)
        misfit = np.mean((signal - amplitude * shape) ** 2) + (1e-6 * c0) ** 2
        # Near the steady state only (1 - t+)/D shows, so a likely t+ breaks the tie.
        unlikeliness = np.log(abs(amplitude) / usual + 1e-300) ** 2
        fits.append((min(len(signal), 100) * np.log(misfit) + unlikeliness, D, amplitude))
    if not fits:
        raise SolveFailed("no constant properties give a finite solution")
    _, D, amplitude = min(fits)
    if amplitude <= 0:
        refuse(case, AGAINST_THE_CURRENT)
    return _Guess(D, 1 - amplitude, first_guess(cell, case.current, times, D, case.degree))
