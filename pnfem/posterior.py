"""A study's posterior: all its observations, with their noise, the model that predicts them, and a prior."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.experiment.study import Study
from pnfem.inference.mode import Mode, find_mode
from pnfem.inference.noise import Independent, Noise
from pnfem.inference.prior import Prior
from pnfem.inference.target import Kink, Target
from pnfem.observations.kind import Observation
from pnfem.observations.kinds import DIRECT, SOLVED
from pnfem.parameters.names import Name
from pnfem.parameters.unknowns import Unknowns
from pnfem.problem.settings import NoiseSettings
from pnfem.solvers.cell_model import CellProblem
from pnfem.solvers.model import Model, Solver
from pnfem.solvers.system import Resolution

PROFILES, VOLTAGE = "profiles", "relaxation"
"""The names of the two kinds that the default method has to tell apart."""


class Part(NamedTuple):
    """An observation, and where its points are among all the data."""

    observation: Observation
    rows: slice


class Dataset:
    """The observations of each of a study's cells and then the direct ones, as a `Model` predicts them.

    Attributes:
        study: The study.
        constants: Those of its constants that are to be inferred.
        cells: For each cell, its observations by the name of their kind.
        direct: Likewise those that need no solve.
        parts: All of them in turn.
        values: All their values, end to end.
        noise: Their noise.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self.constants = study.uncertain_constants()
        parts: list[Part] = []

        def placed(observation: Observation) -> Part:
            start = parts[-1].rows.stop if parts else 0
            parts.append(Part(observation, slice(start, start + len(observation.design))))
            return parts[-1]

        self.cells = []
        for label, case in zip(study.labels, study.cases, strict=True):
            found = {name: kind.observation(case, label) for name, kind in SOLVED.items()}
            self.cells.append({name: placed(each) for name, each in found.items() if each})
        self.direct = {
            name: [placed(each) for each in kind.observations(study)]
            for name, kind in DIRECT.items()
        }
        self.parts = parts
        self.values = np.concatenate([part.observation.values for part in parts])
        self.noise = _noise_of(parts)

    def with_noise(self, settings: Sequence[NoiseSettings]) -> "Dataset":
        """The same data, with these settings of each case's noise; this object, if it has them."""
        if list(settings) == [case.noise for case in self.study.cases]:
            return self
        cases = zip(self.study.cases, settings, strict=True)
        return Dataset(self.study.with_cases(replace(case, noise=own) for case, own in cases))

    def is_of(self, kind: str) -> NDArray:
        """For each point, whether it is of an observation of this kind."""
        chosen = np.zeros(len(self.values), bool)
        for parts in self.cells:
            if kind in parts:
                chosen[parts[kind].rows] = True
        return chosen

    def target(self, unknowns: Unknowns, prior: Prior) -> Target:
        """The posterior under a prior."""
        places = {constant.name: j for j, constant in unknowns.indexed_constants()}
        # Where a clock's error moves an observation past a jump in the current, there is a corner.
        kinks = [
            Kink(places[name], rows)
            for label, cell in zip(self.study.labels, self.cells, strict=True)
            for observation, rows in cell.values()
            if (name := Name(label, observation.design.clock or "")) in places
        ]
        return Target(self.values, prior, self.noise, tuple(kinks))

    def fit(
        self, model: Model, prior: Prior, start: NDArray, sizes: dict[str, float], tolerance: float
    ) -> Mode:
        """The mode of that posterior, as `find_mode` finds it."""
        target = self.target(model.unknowns, prior)
        return find_mode(model, target, start, sizes, tolerance=tolerance)

    def cell_noise(self, number: int) -> Noise:
        """The noise of the cell with this number."""
        return _noise_of(self.cells[number].values())

    def problem(self, number: int, unknowns: Unknowns, resolution: Resolution) -> CellProblem:
        """What predicts the observations of the cell with this number."""
        case = self.study.cases[number]
        return CellProblem(
            cell=case.cell,
            current=case.current,
            unknowns=unknowns,
            observables=tuple(each.observation.design for each in self.cells[number].values()),
            resolution=resolution,
            own_constants=case.constants,
            label=self.study.labels[number],
        )

    def model(self, solver: Solver, unknowns: Unknowns, resolutions: Sequence[Resolution]) -> Model:
        """The model of all the data."""
        problems = [self.problem(k, unknowns, each) for k, each in enumerate(resolutions)]
        formulas = [part.observation.design for parts in self.direct.values() for part in parts]
        return solver.model(problems, formulas, unknowns)


def _noise_of(parts: Iterable[Part]) -> Noise:
    return Independent([(each.noise, each.size_names) for each, _ in parts])
