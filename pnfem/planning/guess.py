"""The guess of the properties, as coefficients of their model."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import refuse
from pnfem.experiment.simulation import Simulation
from pnfem.experiment.study import Study, middle
from pnfem.observations.table.kind import KIND as TABLES
from pnfem.observations.table.planned import PlannedTable
from pnfem.properties.catalogue import PROPERTIES
from pnfem.properties.model import PropertyModel
from pnfem.properties.prior import PriorSettings
from pnfem.results.result import Result

_POINTS = 200  # at which a curve is followed
_CLOSELY = 1e-3  # the error that is allowed at each, over the prior's spread

# For D, 1 - t+ and χ, whether each is high or low. Each pair of them takes all four of its combinations.
# The first corner drains a cell the most, and the second gives the weakest signal.
_CORNERS = (-1, 1, -1), (1, -1, -1), (-1, -1, 1), (1, 1, 1)


class Curve(NamedTuple):
    """What is guessed of one property at one temperature [K], as a function of the concentration."""

    temperature: float | None
    values: Callable[[NDArray], NDArray]


class Guess:
    """Each property from an earlier result; or else from the cases' simulations, or from their tables.

    Args:
        study: What is planned, with blank measurements; None if that is nothing.
        given: The earlier result, if there is one.
        temperatures: All that matter to the plan [K].
    """

    def __init__(
        self, study: Study | None, given: Result | None, temperatures: Sequence[float]
    ) -> None:
        self._study, self._given, self._temperatures = study, given, temperatures
        self.prior = study.prior if study else PriorSettings()
        cases = study.cases if study else ()
        self._simulations: list[tuple[float | None, Simulation]] = [
            (case.cell.temperature, case.simulation) for case in cases if case.simulation
        ]
        if study is not None and study.simulation is not None:
            self._simulations.append((None, study.simulation))

    def coefficients(self, curves: PropertyModel) -> NDArray:
        """Those that follow the guess. At temperatures of which it says nothing, they follow the prior."""
        low, high = curves.interval
        c = np.linspace(max(low, 1e-3 * high), high, _POINTS)
        if not curves.varies:
            c = np.array([self._middle_concentration])
        linked = {
            name: [
                (each.temperature, PROPERTIES[name].linked(each.values(c), curves.link, c))
                for each in self._curves(name)
            ]
            for name in curves.names
        }
        rough = {
            name: PROPERTIES[name].unlinked(np.mean([g for _, g in own]), curves.link, 1.0)
            for name, own in linked.items()
        }
        theta, sd = curves.prior(self.prior, rough)
        for name, own in linked.items():
            rows = np.vstack([curves.gradient(name, c, kelvins) for kelvins, _ in own])
            wanted = np.concatenate([g for _, g in own]) - rows @ theta
            error = _CLOSELY * sd[curves.level(name)]
            whitened = rows * sd / error
            normal = whitened.T @ whitened + np.eye(len(sd))
            theta += sd * np.linalg.solve(normal, whitened.T @ wanted / error)
        return curves.with_its_own_swing(theta)

    def corners(self, curves: PropertyModel, theta: NDArray) -> list[NDArray]:
        """The coefficients at the corners of a rough guess; none, if it is not rough."""
        factors = {k: v for _, each in self._simulations for k, v in each.within.items()}
        names = [name for name in list(PROPERTIES)[:3] if name in curves.names]
        found = {}
        for signs in _CORNERS:
            chosen = dict(zip(PROPERTIES, signs, strict=False))
            powers = tuple(factors.get(name, 1.0) ** chosen[name] for name in names)
            found[powers] = curves.scaled(theta, dict(zip(names, powers, strict=True)))
        return [each for powers, each in found.items() if set(powers) != {1.0}]

    @property
    def ignores_the_temperature(self) -> bool:
        """Whether it has one D for cells at different temperatures."""
        if self._given is not None or not self._study or not self._study.cases:
            return False
        curves, c = self._curves("diffusivity"), np.array([self._middle_concentration])
        return len(curves) > 1 and np.ptp([each.values(c) for each in curves]) == 0

    @property
    def _middle_concentration(self) -> float:
        if self._given is not None:
            return self._given.reference_concentration
        assert self._study is not None
        of_tables = [c for table in self._study.measured for c in table.concentration]
        return middle([case.cell.initial_concentration for case in self._study.cases] or of_tables)

    def _curves(self, name: str) -> list[Curve]:
        return self._of_the_result(name) or self._of_the_simulations(name) or [self._usual(name)]

    def _of_the_result(self, name: str) -> list[Curve]:
        given = self._given
        if given is None or name not in given.properties:
            return []

        def curve(temperature: float | None) -> Curve:
            where = given.best.coefficients
            return Curve(
                temperature, lambda c: given.unknowns.evaluate(name, where, c, temperature)
            )

        return list(map(curve, spanning_temperatures(given)))

    def _of_the_simulations(self, name: str) -> list[Curve]:
        """At each temperature, the first that has the property."""
        having = [(kelvins, each) for kelvins, each in self._simulations if name in each.guessed]
        if having and having[0][1].activation_energy is not None and self._temperatures:
            having = [(kelvins, having[0][1]) for kelvins in self._temperatures]

        def curve(temperature: float | None, simulation: Simulation) -> Curve:
            def values(c: NDArray) -> NDArray:
                found = simulation.at(temperature).table(name, c)
                if not PROPERTIES[name].molar:
                    return found
                rows = simulation.concentration
                if np.size(getattr(simulation, name)) == 1 or rows is None:
                    return found * c / self._middle_concentration
                return found * c / np.clip(c, *np.ravel(rows)[[0, -1]])

            return Curve(temperature, values)

        return [curve(*each) for each in dict(reversed(having)).items()]

    def _usual(self, name: str) -> Curve:
        """From a real table. A property that nothing will measure may have any value."""
        study, molar = self._study, PROPERTIES[name].molar
        real = (
            [each for each in study.measured if not isinstance(each, PlannedTable)] if study else []
        )
        value = (
            TABLES.typical(study.with_cases(study.cases, real)).get(name)
            if study and real
            else None
        )
        if study and value is None and name in study.properties:
            refuse(
                study,
                f"a plan needs a guess of the {PROPERTIES[name].words}; add [simulate] {name}",
            )
        level = value or (1e-10 if name == "diffusivity" else 1e-3 if molar else 0.5)
        return Curve(None, lambda c: level * (c if molar else np.ones_like(c)))


def spanning_temperatures(result: Result) -> list[float | None]:
    """Those that fix a result's curves at any other [K]: three, or its own if it has only one."""
    if result.curves.reference_temperature is None:
        return [result.reference_temperature]
    coldest, warmest = result.temperatures[0] - 1.0, result.temperatures[-1] + 1.0
    return [coldest, (coldest + warmest) / 2, warmest]
