"""What to measure next: each candidate, by what it would take off the bands."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation import scatter
from pnfem.experiment.case import Case, with_current_times
from pnfem.experiment.study import Study
from pnfem.observations.resistance.design import LogResistances
from pnfem.observations.table.data import Measured
from pnfem.observations.table.planned import stand_ins
from pnfem.parameters.names import Name
from pnfem.planning.aim import Aim
from pnfem.planning.choosing import moved, nearest
from pnfem.planning.design import blanked
from pnfem.planning.forecast import Forecast
from pnfem.planning.knowledge import Knowledge, filed
from pnfem.planning.outlook import Setting
from pnfem.planning.plan import Candidate
from pnfem.problem.salt import Salt
from pnfem.properties.temperature import SAME_TEMPERATURE, distinct, in_celsius
from pnfem.uncertain import Uncertain

# How well a lab can do each of them.
_POTENTIAL, _NEIGHBOUR = 5e-4, 1.3  # V, between solutions that are this factor above and below
_CONDUCTIVITY = _CELL_CONSTANT = _RESISTANCE = 0.01
_BETTER = 5.0  # the factor by which a constant's new measurement beats its tolerance


class Known(NamedTuple):
    """The cells and tables that the knowledge comes from.

    Attributes:
        cases: A case that would run each cell again, by the word that it is filed under and its label.
        with_resistance: Those of them whose resistance is measured.
        has_conductivities: Whether a table gives κ.
        salt: Their salt.
    """

    cases: Mapping[tuple[str, str], Case]
    with_resistance: Sequence[tuple[str, str]]
    has_conductivities: bool
    salt: Salt


def rank(setting: Setting, knowledge: Knowledge, known: Known) -> list[Candidate]:
    """All the candidates, the best first. Knowledge that follows a result has every property."""
    knowledge, aim = knowledge.under([0]), setting.aim
    present = aim.spreads(knowledge)
    points = _points(setting, known)
    gains = itertools.chain(
        _cells(setting, knowledge, list(known.cases.values()), points),
        _tables(setting, knowledge, known.salt, points),
        _resistances(knowledge, known),
        _constants(knowledge),
    )
    found = [_candidate(what, aim, present, knowledge.plus(gain)) for what, gain in gains]
    return sorted(found, key=lambda candidate: -candidate.mean)


def _candidate(what: str, aim: Aim, present: Mapping[str, float], after: Knowledge) -> Candidate:
    left = {name: spread / present[name] for name, spread in aim.spreads(after).items()}
    mean = float(np.exp(np.log(list(left.values())).mean()))
    return Candidate(what, {name: 1 - share for name, share in left.items()}, 1 - mean)


def _points(setting: Setting, known: Known) -> list[tuple[float, float | None]]:
    """Each concentration of a cell or of [plan], at each temperature."""
    of_cells = {float(case.cell.initial_concentration) for case in known.cases.values()}
    solutions: list[float] = []
    for c in sorted(
        {*of_cells, *(setting.choices.concentrations or ())} or setting.aim.concentrations
    ):
        solutions += [c] if not solutions or c > 1.05 * solutions[-1] else []
    kelvins: Sequence[float | None] = distinct(setting.aim.temperatures) or [None]
    return list(itertools.product(solutions, kelvins))


def _cells(
    setting: Setting,
    knowledge: Knowledge,
    cases: Sequence[Case],
    points: Sequence[tuple[float, float | None]],
) -> Iterator[tuple[str, NDArray]]:
    """Each is like the nearest cell so far. It may be that one's replicate, so it scatters."""
    if not cases:
        return
    if not knowledge.spreads and knowledge.unknowns.curves.link == "log":
        knowledge = replace(knowledge, spreads=scatter.FIRST_SPREADS)
    gain = functools.partial(_another_cell, setting, knowledge, cases)
    for point, own in zip(points, setting.solver.crew.map(gain, points), strict=True):
        yield f"Another cell {_at(*point, setting)}", own


def _another_cell(
    setting: Setting, knowledge: Knowledge, cases: Sequence[Case], point: tuple[float, float | None]
) -> NDArray:
    c0, kelvins = point
    there = [
        c for c in cases if abs((c.cell.temperature or 0) - (kelvins or 0)) <= SAME_TEMPERATURE
    ]
    case = replace(moved(knowledge, nearest(there or cases, c0, kelvins), c0, kelvins), readings={})
    reach = setting.reach(knowledge, case)
    if reach.load() > 1:
        case = with_current_times(reach.safe_factor(), case)
    return Forecast(knowledge, Study(blanked([case])), setting.solver).gain()


def _tables(
    setting: Setting, knowledge: Knowledge, salt: Salt, points: Sequence[tuple[float, float | None]]
) -> Iterator[tuple[str, NDArray]]:
    unknowns, theta = knowledge.unknowns, knowledge.guesses[0]
    for c0, kelvins in points:
        tables = {}
        if kelvins is not None:
            low, high = np.clip([[c0 / _NEIGHBOUR], [c0 * _NEIGHBOUR]], *unknowns.curves.interval)
            words = (
                f"A concentration cell of {low[0]:.4g} against {_at(high[0], kelvins, setting)[3:]}"
            )
            values = stand_ins("potential", high, low)
            tables[words] = Measured(
                "potential", high, values, np.array([_POTENTIAL]), reference=low
            )
        kappa = unknowns.evaluate("conductivity", theta, [c0], kelvins)
        scale = Uncertain(1.0, _CELL_CONSTANT)
        table = Measured("conductivity", np.array([c0]), kappa, _CONDUCTIVITY * kappa, scale=scale)
        tables[f"The conductivity {_at(c0, kelvins, setting)}"] = table
        for words, table in tables.items():
            alone = Study([], measured=[replace(table, temperature=kelvins)], valence=salt.valence)
            yield words, Forecast(knowledge, alone, setting.solver).gain()


def _resistances(knowledge: Knowledge, known: Known) -> Iterator[tuple[str, NDArray]]:
    """Those of cells that lack one. They need κ beside them, so without a table that is measured too."""
    cells = {
        key: case.cell
        for key, case in known.cases.items()
        if case.cell.area and not case.cell.geometry and key not in known.with_resistance
    }
    if not cells:
        return
    owners = [filed(word, Name(label, "")).owner for word, label in cells]
    formula = LogResistances(owners, list(cells.values()))
    rows = formula.jacobian(knowledge.unknowns, knowledge.guesses[0]) * knowledge.sd
    variances = np.diag(np.full(len(rows), _RESISTANCE**2))
    with_kappa = "" if known.has_conductivities else ", with the conductivity"
    if with_kappa:  # then R κ is what is measured
        points = [(cell.initial_concentration, cell.temperature) for cell in cells.values()]
        rows += np.array([knowledge.gradients("conductivity", *point)[0] for point in points])
        variances += _CONDUCTIVITY**2 * np.eye(len(rows)) + _CELL_CONSTANT**2
    middle = np.argsort([cell.initial_concentration for cell in cells.values()])[
        (len(rows) - 1) // 2
    ]
    name = list(cells)[middle][1] or "the cell"
    yield (
        f"The bulk resistance of {name}{with_kappa}",
        np.outer(rows[middle], rows[middle]) / variances[middle, middle],
    )
    if len(rows) > 1:
        yield (
            f"The bulk resistance of every cell{with_kappa}",
            rows.T @ np.linalg.solve(variances, rows),
        )


def _constants(knowledge: Knowledge) -> Iterator[tuple[str, NDArray]]:
    """Each group of those that have a tolerance, such as the separator's or the cells' lengths."""
    groups: dict[str, list[int]] = {}
    for j, constant in knowledge.unknowns.indexed_constants():
        if constant.quantity.table and constant.name.key != "initial_gradient":
            groups.setdefault(constant.quantity.group, []).append(j)
    for group, places in groups.items():
        information = np.zeros(knowledge.unknowns.size)
        information[places] = _BETTER**2
        yield f"{group[0].upper()}{group[1:]}, {_BETTER:g} times as precisely", np.diag(information)


def _at(c0: float, kelvins: float | None, setting: Setting) -> str:
    several = kelvins is not None and len(setting.aim.temperatures) > 1
    return f"at {c0:.4g} mol/m3" + (f" and {in_celsius([kelvins])}" if several and kelvins else "")
