"""A study's measurements as observations: values, with their noise and a way to be predicted."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.arrays import end_to_end
from pnfem.estimation.voltage_noise import voltage_noise
from pnfem.inference.mode import Mode, find_mode
from pnfem.inference.noise import Independent, Noise, Size
from pnfem.inference.prior import Prior
from pnfem.inference.profile_noise import ProfileNoise
from pnfem.inference.table_noise import TableNoise
from pnfem.inference.target import Target
from pnfem.parameters.names import Name
from pnfem.parameters.unknowns import Unknowns
from pnfem.problem.case import Case
from pnfem.problem.measured import Measured, table_label
from pnfem.problem.profiles import Profiles
from pnfem.problem.rests import Relaxations, relaxations
from pnfem.problem.settings import NoiseSettings
from pnfem.problem.study import Study
from pnfem.properties.catalogue import PROPERTIES
from pnfem.solvers.cell_model import CellProblem
from pnfem.solvers.imaging import Image
from pnfem.solvers.model import Model, Solver
from pnfem.solvers.observation import Observable
from pnfem.solvers.system import Resolution
from pnfem.solvers.tables import Tables
from pnfem.solvers.voltmeter import Readings


class Observation(NamedTuple):
    """Measurements of one kind in one cell, in SI units.

    Attributes:
        values: What was measured.
        noise: Its noise.
        observable: What predicts it.
        size_names: What results call each of the noise's sizes.
    """

    values: NDArray
    noise: Noise
    observable: Observable
    size_names: Mapping[str, str]


PROFILES, VOLTAGE = "profiles", "voltage"
_SCATTER = {"potential_sd": 1e-3, "relative_sd": 0.05}  # the medians, for a table without an sd


def observations(case: Case) -> dict[str, Observation]:
    """All that was measured in a cell, by its kind. A further kind is one more entry here."""
    found = {}
    if case.profiles is not None:
        found[PROFILES] = _of_profiles(case, case.profiles)
    if case.voltage is not None:
        found[VOLTAGE] = _of_voltage(case, relaxations(case.voltage, case.current))
    return found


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
    names = {name: name for name in priors}
    return Observation(profiles.concentration, noise, Image.of(profiles, c0), names)


def _of_voltage(case: Case, bins: Relaxations) -> Observation:
    noise = voltage_noise(case, bins)
    names = {name: f"voltage_{name}" for name in noise.priors}
    return Observation(bins.voltage, noise, Readings.of(bins, case.cell), names)


def _noise_of_table(table: Measured) -> tuple[Noise, str]:
    """Its noise, and the name of its size, which for a property is relative to each `magnitude`."""
    name, scales = "potential_sd", np.ones(len(table))
    if table.property != "potential":
        name, scales = "relative_sd", PROPERTIES[table.property].magnitude(table.values)
    if table.sd is None:
        return TableNoise(Size(_SCATTER[name], 1.0), scales), name
    known = float(np.median(table.sd / scales))
    return TableNoise(Size(known, 0.0), table.sd / known), name


class Part(NamedTuple):
    """Where one observation or table is among all the data.

    Attributes:
        rows: Its points.
        noise: Their noise.
        size_names: The name, with its owner, of each of that noise's sizes.
    """

    rows: slice
    noise: Noise
    size_names: Mapping[str, str]

    def sizes(self, all_sizes: Mapping[Any, float]) -> dict[str, float]:
        """Those of its own noise, by the names that they have there."""
        return {own: all_sizes[name] for own, name in self.size_names.items()}


class Dataset:
    """The observations of all of a study's cells and then its tables, as a `Model` predicts them.

    Attributes:
        study: The study.
        constants: Those of its constants that are to be inferred.
        cells: The observations of each cell.
        tables: The tables, in pnfem's own frame.
        values: All their values, end to end.
        noise: Their noise.
        cell_parts: Where each cell's observations are in those, by their kinds.
        table_parts: Where each table is.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self.constants = study.uncertain_constants()
        self.cells = [observations(case) for case in study.cases]
        volume = study.shared.cell.salt_molar_volume
        measured = [table.effective(volume) for table in study.measured]
        self.tables = Tables(measured, study.potential_scale)
        values = [each.values for cell in self.cells for each in cell.values()]
        values += [table.values for table in measured]
        self.values = np.concatenate(values)

        rows = iter(end_to_end(map(len, values)))

        def part(label: str, noise: Noise, names: Mapping[str, str]) -> Part:
            return Part(next(rows), noise, {own: Name(label, n) for own, n in names.items()})

        self.cell_parts = [
            {kind: part(label, each.noise, each.size_names) for kind, each in cell.items()}
            for label, cell in zip(study.labels, self.cells, strict=True)
        ]
        self.table_parts = [
            part(table_label(number), noise, {"white_sd": name})
            for number, (noise, name) in enumerate(map(_noise_of_table, measured))
        ]
        parts = [*(each for cell in self.cell_parts for each in cell.values()), *self.table_parts]
        self.noise = Independent([(each.noise, each.size_names) for each in parts])

    def with_noise(self, settings: Sequence[NoiseSettings]) -> "Dataset":
        """The same data, with these settings of each case's noise; this object, if it has them."""
        if list(settings) == [case.noise for case in self.study.cases]:
            return self
        cases = zip(self.study.cases, settings, strict=True)
        return Dataset(self.study.with_cases(replace(case, noise=own) for case, own in cases))

    def is_of(self, kind: str) -> NDArray:
        """For each point, whether it is of an observation of this kind."""
        chosen = np.zeros(len(self.values), bool)
        for parts in self.cell_parts:
            if kind in parts:
                chosen[parts[kind].rows] = True
        return chosen

    def target(self, unknowns: Unknowns, prior: Prior) -> Target:
        """The posterior under a prior."""
        places = {constant.name: j for j, constant in unknowns.indexed_constants()}
        # Where a clock's error moves an observation past a jump in the current, there is a corner.
        clocks = {each.observable.clock for cell in self.cells for each in cell.values()}
        kinked = [j for name, j in places.items() if name.key in clocks]
        return Target(self.values, prior, self.noise, tuple(kinked))

    def fit(
        self, model: Model, prior: Prior, start: NDArray, sizes: dict[str, float], tolerance: float
    ) -> Mode:
        """The mode of that posterior, as `find_mode` finds it."""
        target = self.target(model.unknowns, prior)
        return find_mode(model, target, start, sizes, tolerance=tolerance)

    def cell_noise(self, number: int) -> Noise:
        """The noise of the cell with this number."""
        parts = self.cell_parts[number].values()
        return Independent([(part.noise, part.size_names) for part in parts])

    def problem(self, number: int, unknowns: Unknowns, resolution: Resolution) -> CellProblem:
        """What predicts the observations of the cell with this number."""
        case = self.study.cases[number]
        return CellProblem(
            cell=case.cell,
            current=case.current,
            unknowns=unknowns,
            observables=tuple(each.observable for each in self.cells[number].values()),
            resolution=resolution,
            own_constants=case.constants,
            label=self.study.labels[number],
        )

    def model(self, solver: Solver, unknowns: Unknowns, resolutions: Sequence[Resolution]) -> Model:
        """The model of all the data."""
        problems = [self.problem(k, unknowns, each) for k, each in enumerate(resolutions)]
        return solver.model(problems, self.tables)
