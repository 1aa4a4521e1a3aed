"""A study's measurements as observations: values, with their noise and a way to be predicted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.noise import Independent, Noise, Size
from pnfem.inference.prior import Prior
from pnfem.inference.profile_noise import ProfileNoise
from pnfem.inference.target import Target
from pnfem.problem.case import Case
from pnfem.problem.profiles import Profiles
from pnfem.problem.study import Study, qualified, unqualified
from pnfem.problem.unknowns import Unknowns
from pnfem.solvers.cell_model import CellProblem
from pnfem.solvers.imaging import Image
from pnfem.solvers.observation import Observable
from pnfem.solvers.system import Resolution


class Observation(NamedTuple):
    """Measurements of one kind in one cell, in SI units."""

    values: NDArray
    noise: Noise
    observable: Observable


def observations(case: Case) -> list[Observation]:
    """All that was measured in a cell, the profiles first. A further kind is one more entry here."""
    assert case.profiles is not None
    return [_of_profiles(case, case.profiles)]


def _of_profiles(case: Case, profiles: Profiles) -> Observation:
    given, c0 = case.noise, case.cell.initial_concentration
    known = given.sd if profiles.sd is None else float(np.median(profiles.sd))
    priors = {"white_sd": Size(given.white_sd or 0.02 * c0, given.white_sd_spread)}
    if known:
        priors["white_sd"] = Size(known, 0.0)
    if given.model == "correlated":
        length = given.drift_length or case.cell.length / 10
        priors["drift_sd"] = Size(given.drift_sd or 0.005 * c0, given.drift_sd_spread)
        priors["drift_length"] = Size(length, given.drift_length_spread)
    if given.pattern:
        priors["pattern_sd"] = Size(given.pattern_sd or 0.005 * c0, given.pattern_sd_spread)
    noise = ProfileNoise(
        priors, profiles.time, profiles.position, profiles.relative_sd(), profiles.pixels()
    )
    return Observation(profiles.concentration, noise, Image.of(profiles, c0))


class Dataset:
    """The observations of all of a study's cells, end to end, as a `Model` predicts them.

    Attributes:
        study: The study.
        constants: Those of its constants that are to be inferred.
        cells: The observations of each cell.
        values: All their values.
        noise: Their noise. The names of its sizes are qualified by the cells' labels.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self.constants = study.uncertain_constants()
        self.cells = [observations(case) for case in study.cases]
        self.values = np.concatenate([each.values for cell in self.cells for each in cell])
        parts = [
            (each.noise, {name: qualified(label, name) for name in each.noise.priors})
            for label, cell in zip(study.labels, self.cells, strict=True)
            for each in cell
        ]
        self.noise = Independent(parts)

    def target(self, unknowns: Unknowns, prior: Prior) -> Target:
        """The posterior under a prior."""
        places = {constant.name: j for j, constant in unknowns.indexed_constants()}
        # Where a clock's error moves an observation past a jump in the current, there is a corner.
        clocks = {each.observable.clock for cell in self.cells for each in cell}
        kinked = [j for name, j in places.items() if unqualified(name) in clocks]
        # These move the pixels along the profiles, whose slopes depend on the properties.
        coupled = [j for name, j in places.items() if unqualified(name) in ("length", "origin")]
        return Target(self.values, prior, self.noise, tuple(kinked), tuple(coupled))

    def problem(self, number: int, unknowns: Unknowns, resolution: Resolution) -> CellProblem:
        """What predicts the observations of the cell with this number."""
        case = self.study.cases[number]
        return CellProblem(
            cell=case.cell,
            current=case.current,
            unknowns=unknowns,
            observables=tuple(each.observable for each in self.cells[number]),
            resolution=resolution,
            own_constants=case.constants,
            label=self.study.labels[number],
        )

    def problems(self, unknowns: Unknowns, resolutions: Sequence[Resolution]) -> list[CellProblem]:
        """The `problem` of each cell."""
        return [self.problem(k, unknowns, resolution) for k, resolution in enumerate(resolutions)]
