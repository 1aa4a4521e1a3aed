"""The cells and the programmes that give the narrowest bands, within a plan's limits.

The information of independent measurements adds up. So each cell is tried alone, with its own constants
integrated out, and the best of them are put together without another solve.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import refuse
from pnfem.estimation import scatter
from pnfem.experiment.case import Case, declared_constants, with_current_times
from pnfem.experiment.study import Study
from pnfem.observations.table.kind import effective_tables
from pnfem.planning.aim import score
from pnfem.planning.design import blanked
from pnfem.planning.forecast import Forecast
from pnfem.planning.knowledge import Knowledge
from pnfem.planning.outlook import Setting, with_expected_values
from pnfem.planning.programme import Programme
from pnfem.planning.tuning import Trial, Tuner
from pnfem.planning.wording import span_of_time
from pnfem.problem.cell import DEEPEST
from pnfem.runtime.progress import Progress
from pnfem.uncertain import Uncertain, tolerance

_MARGIN = 0.97  # of the most that the salt allows, which is only known to 2%
_EXTREMES = 3  # of the guesses: the first, the one that drains a cell the most, and the faintest


class Scan(NamedTuple):
    """How the aim's score depends on one number of some cells' programme.

    Attributes:
        cells: What they are called.
        key: "current", "pulse" or "rest".
        values: Some of its values, in SI units.
        scores: The score at each, over that at the chosen one.
        chosen: That one.
    """

    cells: str
    key: str
    values: NDArray
    scores: NDArray
    chosen: float


def choose(
    setting: Setting, study: Study, progress: Progress, *, with_cells: bool
) -> tuple[Study, list[Scan]]:
    """The study with its programmes chosen, and perhaps its cells; and how much each choice matters."""
    choices = setting.choices
    _check(setting, study)
    known = _without_the_cells(setting, study)
    if with_cells and not known.spreads and study.link == "log":  # or replicates would seem exact
        known = replace(known, spreads=scatter.FIRST_SPREADS)
    count = choices.cells or len(study.cases)
    time = (choices.total_time or math.inf) / count
    cases = list(study.cases)
    if with_cells:
        progress.update("Choosing the cells")
        cases = _best_cells(setting, known, cases, count, time)

    groups, labels = _replicates(cases), study.with_cases(cases).labels
    trials = [Tuner(setting, known, cases[own[0]], len(own), time).start() for own in groups]

    def tuner(number: int) -> Tuner:
        gains = [len(own) * trial.gain for own, trial in zip(groups, trials, strict=True)]
        others = known.plus(np.sum(gains, axis=0) - gains[number])
        return Tuner(setting, others, cases[groups[number][0]], len(groups[number]), time)

    scans = []
    for number, own in enumerate(groups if choices.frees_the_programme else ()):
        progress.update("Choosing the programmes", number, len(groups))
        search = tuner(number)
        trials[number] = best = search.best()
        for key in ("current", "pulse", "rest"):
            if getattr(choices, key):
                scans.append(_scan(search, best, key, labels[own[0]]))
    for own, trial in zip(groups, trials, strict=True):
        for k in own:
            cases[k] = trial.programme.applied_to(cases[k])
    return study.with_cases(cases), scans


def moved(knowledge: Knowledge, case: Case, c0: float, kelvins: float | None) -> Case:
    """A like cell at another concentration [mol/m³] and temperature [K].

    Its current is scaled by c D/(1 - t+), which would take it as far from its own c0 in a steady state.
    """
    cell, unknowns = case.cell, knowledge.unknowns

    def steady(c: float, temperature: float | None) -> float:
        powers = {"diffusivity": 1, "transference_number": -1}
        return c * float(unknowns.product(powers, knowledge.guesses[0], c, temperature))

    factor = steady(c0, kelvins) / steady(cell.initial_concentration, cell.temperature)
    share = tolerance(cell.initial_concentration) / cell.initial_concentration
    if kelvins is not None and tolerance(cell.temperature):
        kelvins = Uncertain(kelvins, tolerance(cell.temperature))
    name = f"{c0:.4g}" + ("" if kelvins is None else f"-{kelvins - 273.15:z.4g}C")
    return replace(
        with_current_times(factor, case),
        cell=replace(
            cell,
            initial_concentration=Uncertain(c0, share * c0) if share else c0,
            temperature=kelvins,
        ),
        name=f"cell-{name}",
        text="",
    )


def nearest(cases: Sequence[Case], c0: float, kelvins: float | None) -> Case:
    """That of the cases whose cell is most like one at this concentration [mol/m³] and temperature [K]."""

    def distance(case: Case) -> tuple[float, float]:
        warmer = (case.cell.temperature or 0.0) - (kelvins or 0.0)
        return abs(math.log(case.cell.initial_concentration / c0)), abs(warmer)

    return min(cases, key=distance)


def _check(setting: Setting, study: Study) -> None:
    choices = setting.choices
    if not study.cases:
        refuse(
            study,
            "[plan] has no cell to choose for; describe one, with its [current] and [simulate]",
        )
    if choices.images and not any(
        np.size(case.simulation.times) for case in study.cases if case.simulation
    ):
        refuse(study, "[plan] images: no cell is imaged; add [simulate] times, or remove it")
    if choices.images and choices.between_images:
        time = (choices.total_time or math.inf) / (choices.cells or len(study.cases))
        pulse, rest = (limits and limits[1] for limits in (choices.pulse, choices.rest))
        programmes = (Programme.of(case).changed(pulse=pulse, rest=rest) for case in study.cases)
        longest = max(programme.duration for programme in programmes)
        if choices.images * choices.between_images > min(time, longest) * (1 + 1e-9):
            refuse(
                study,
                f"[plan] {choices.images} images do not fit into {span_of_time(min(time, longest))}; ask for "
                "fewer, or lower between_images",
            )


def _without_the_cells(setting: Setting, study: Study) -> Knowledge:
    """What the prior, any earlier result and the tables give, on an interval that any choice stays in."""
    choices = setting.choices
    c0 = [
        *(choices.concentrations or ()),
        *(case.cell.initial_concentration for case in study.cases),
    ]
    reached = [
        (1 - DEEPEST) * min(c0),
        min((1 + DEEPEST) * max(c0), choices.solubility or math.inf),
    ]
    study = study.with_cases(blanked(study.cases))
    known = setting.before(study, reached)
    known = known.under(range(min(len(known.guesses), _EXTREMES)))
    if not study.measured:
        return known
    tables = effective_tables(with_expected_values(study, known))
    alone = Study([], measured=tables, valence=study.salt.valence)
    return known.plus(Forecast(known, alone, setting.solver).gain())


def _best_cells(
    setting: Setting, known: Knowledge, present: Sequence[Case], count: int, time: float
) -> list[Case]:
    """So many of the candidates, each as often as is best: taken greedily, and then exchanged in turn."""
    choices = setting.choices
    solutions = choices.concentrations or {
        float(case.cell.initial_concentration) for case in present
    }
    kelvins = choices.temperatures or {
        case.cell.temperature and float(case.cell.temperature) for case in present
    }
    candidates, gains = [], []
    for c0, temperature in itertools.product(
        sorted(solutions), sorted(kelvins, key=lambda T: T or 0.0)
    ):
        case = moved(known, nearest(present, c0, temperature), c0, temperature)
        if not choices.current:  # which is then as large as the salt allows, if that is less
            safe = _MARGIN * setting.reach(known, case).safe_factor()
            case = with_current_times(min(safe, 1.0), case)
        trial = Tuner(setting, known, case, 1, time).start()
        candidates.append(trial.programme.applied_to(case))
        gains.append(trial.gain)
    gradients = setting.aim.gradients(known)

    def best_beside(kept: list[int]) -> int:
        precisions = known.precisions + sum(gains[k] for k in kept)
        return int(np.argmin([score(gradients, precisions + gain) for gain in gains]))

    taken: list[int] = []
    for _ in range(count):
        taken.append(best_beside(taken))
    for _ in range(count):
        taken = [*taken[1:], best_beside(taken[1:])]
    return [
        replace(candidates[k], name=candidates[k].name + f"-{copy + 1}" * (copies > 1))
        for k, copies in sorted(Counter(taken).items())
        for copy in range(copies)
    ]


def _replicates(cases: Sequence[Case]) -> list[list[int]]:
    """The numbers of the cases, in groups that are alike in all that they declare and do."""
    groups: dict[str, list[int]] = {}
    for number, case in enumerate(cases):
        assert case.simulation is not None
        measured = (
            case.simulation.noise,
            case.simulation.voltage_noise,
            case.noise,
            case.readings.keys(),
        )
        key = repr((declared_constants(case), Programme.of(case), measured, id(case.cell.geometry)))
        groups.setdefault(key, []).append(number)
    return list(groups.values())


def _scan(search: Tuner, best: Trial, key: str, cells: str) -> Scan:
    values, trials = zip(*search.scan(best.programme, key), strict=True)
    scores = np.array([trial.score for trial in trials]) / best.score
    return Scan(cells, key, np.array(values), scores, getattr(best.programme, key))
