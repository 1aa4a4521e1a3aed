"""What a planned study would give, as it stands."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pnfem.bands import Range
from pnfem.errors import refuse
from pnfem.estimation.estimate import interval_around
from pnfem.experiment.case import Case, with_current_times
from pnfem.experiment.choices import Choices
from pnfem.experiment.study import Study
from pnfem.observations.resistance.design import cell_constant
from pnfem.observations.table.planned import PlannedTable
from pnfem.planning.aim import Aim
from pnfem.planning.design import blanked
from pnfem.planning.forecast import Forecast
from pnfem.planning.guess import Guess
from pnfem.planning.knowledge import Knowledge
from pnfem.planning.outset import outset
from pnfem.planning.reach import Reach
from pnfem.results.result import Result
from pnfem.solvers.model import Solver
from pnfem.uncertain import Uncertain

_FURTHEST = 2.5  # times c0, up to which a cell's properties are followed before its reach is known
_SAME = 0.02  # of an earlier result's interval, by which new data may pass it without widening it


@dataclass(frozen=True, eq=False)
class Setting:
    """What stays the same, whichever experiment is tried.

    Attributes:
        given: The earlier result, if there is one.
        guess: That of the properties.
        choices: What may be chosen.
        aim: What is to be narrow.
        temperatures: All that any cell or table has, or may be given [K].
        solver: Makes the models.
    """

    given: Result | None
    guess: Guess
    choices: Choices
    aim: Aim
    temperatures: Sequence[float]
    solver: Solver

    def before(self, study: Study | None, reached: Sequence[float]) -> Knowledge:
        """What is known before a study, whose cells have `reached` these concentrations [mol/m³]."""
        return outset(
            study, self.given, self.guess, self._interval(study, reached), self.temperatures
        )

    def reach(self, knowledge: Knowledge, case: Case) -> Reach:
        """That of a cell, within this plan's limits."""
        return Reach(knowledge, case, self.solver, self.choices.solubility)

    def _interval(self, study: Study | None, reached: Sequence[float]) -> Range:
        """The one that `infer` would take, but with all of the aim in it."""
        if study is not None and study.interval is not None and self.given is None:
            return study.interval
        ends = [*self.aim.concentrations]
        if study is not None:
            ends += interval_around(reached, study.measured)
        low, high = min(ends), max(ends)
        if self.given is None:
            return float(low), float(high)
        first, last = self.given.curves.interval
        slack = _SAME * (last - first)
        return float(low if low < first - slack else first), float(
            high if high > last + slack else last
        )


class Outlook:
    """That of one study. A cell that would run out of salt is given less current.

    Attributes:
        study: The study, with blank measurements, and with the values that its tables should have.
        reaches: Each cell's, under the current that it was planned with.
        factors: For each cell, that on its current which the forecast has.
        forecast: The forecast, under those guesses that leave salt in every cell.
    """

    def __init__(self, setting: Setting, study: Study) -> None:
        self.setting = setting
        study = study.with_cases(blanked(study.cases))
        highest = [_FURTHEST * case.cell.initial_concentration for case in study.cases]
        wide = setting.before(study, [0.0, max(highest)] if highest else [])
        self.reaches = [setting.reach(wide, case) for case in study.cases]
        self.factors = [
            1.0 if each.extremes()[0, 0] > 0 else each.safe_factor() for each in self.reaches
        ]
        extremes = np.reshape(
            [
                each.extremes(factor)
                for each, factor in zip(self.reaches, self.factors, strict=True)
            ],
            (len(study.cases), 2, len(wide.guesses)),
        )
        if (extremes[:, 0, 0] <= 0).any():
            refuse(study, "it cannot be solved with any current; check the units of every quantity")
        with_salt = np.flatnonzero((extremes[:, 0] > 0).all(axis=0)).tolist()
        before = setting.before(study, extremes[..., 0].ravel().tolist()).under(with_salt)
        self.study = with_expected_values(study, before)
        cases = map(with_current_times, self.factors, self.study.cases)
        self.forecast = Forecast(before, self.study.with_cases(cases), setting.solver)

    @functools.cached_property
    def observed(self) -> Range:
        """The range of all the cells and tables, with any earlier ones [mol/m³]."""
        pairs = zip(self.reaches, self.factors, strict=True)
        ends = [c for reach, factor in pairs for c in reach.extremes(factor)[:, 0]]
        ends += [c for table in self.study.measured for c in table.span]
        ends += self.setting.given.observed_range if self.setting.given else ()
        return float(min(ends)), float(max(ends))


def with_expected_values(study: Study, knowledge: Knowledge) -> Study:
    """The study with the values that the first guess gives its planned tables and resistances."""
    where = knowledge.unknowns, knowledge.guesses[0], study.salt, study.common_temperature
    tables = [t.expected(*where) if isinstance(t, PlannedTable) else t for t in study.measured]
    return study.with_cases([with_resistance(case, knowledge) for case in study.cases], tables)


def with_resistance(case: Case, knowledge: Knowledge | None = None) -> Case:
    """The case with the bulk resistance that it is to have measured, if any. Without a guess, κ is 1 S/m."""
    cell, share = case.cell, case.simulation and case.simulation.resistance_noise
    if not share:
        return case
    if cell.area is None or cell.geometry is not None:
        refuse(
            case,
            "a resistance needs a flat cell with an area; give that, or remove resistance_noise",
        )
    ohms = cell_constant(cell)
    if knowledge is not None:
        where = knowledge.guesses[0], cell.initial_concentration, cell.temperature
        ohms /= float(knowledge.unknowns.evaluate("conductivity", *where))
    return replace(case, readings={**case.readings, "resistance": Uncertain(ohms, share * ohms)})
