"""What a plan is to make narrow: the bands of some properties, at some points."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.experiment.choices import Choices
from pnfem.experiment.study import Study
from pnfem.planning.knowledge import Knowledge
from pnfem.problem.wording import listed
from pnfem.properties.catalogue import PROPERTIES
from pnfem.properties.temperature import distinct
from pnfem.results.result import Result

_POINTS = 7  # of a range


class Aim(NamedTuple):
    """Every one of the `properties`, at every concentration [mol/m³] and temperature [K].

    Its *score* is the geometric mean of their relative standard deviations, over those and over the guesses.
    So no property counts for more because its band is wide.
    """

    properties: Sequence[str]
    concentrations: NDArray
    temperatures: Sequence[float]

    @classmethod
    def of(cls, study: Study | None, given: Result | None, choices: Choices) -> Self:
        """That which the choices name. By default, all that is measured, wherever there is a cell."""
        measured = measured_properties(study, given)
        for name in set(choices.properties or ()) - set(measured):
            raise InputError(
                f"[plan] properties: nothing here measures the {PROPERTIES[name].words}; add what does, "
                f"or choose among {listed(measured)}"
            )
        cells = [case.cell for case in study.cases] if study else []
        cells += [each.cell for each in given.cells] if given else []
        tables = list(study.measured) if study else []
        tables += [fit.table for fit in given.tables] if given else []
        solutions = choices.concentrations or [cell.initial_concentration for cell in cells]
        c = np.unique(solutions or np.concatenate([table.concentration for table in tables]))
        if choices.range or len(c) > _POINTS:
            low, high = choices.range or (c[0], c[-1])
            c = np.unique(np.linspace(low, high, _POINTS))
        kelvins = [
            *(choices.temperatures or ()),
            *filter(None, (cell.temperature for cell in cells)),
        ]
        kelvins = kelvins or [each for table in tables for each in table.temperatures]
        return cls(choices.properties or measured, c, distinct(kelvins))

    @property
    def points(self) -> tuple[NDArray, NDArray | None]:
        """The concentration and the temperature of each."""
        if not self.temperatures:
            return self.concentrations, None
        c, kelvins = np.meshgrid(self.concentrations, self.temperatures)
        return c.ravel(), kelvins.ravel()

    def gradients(self, knowledge: Knowledge) -> NDArray:
        """Those of its logarithms by the whitened θ, as (guess, property and point, entry)."""
        return np.hstack([knowledge.gradients(name, *self.points) for name in self.properties])

    def spreads(self, knowledge: Knowledge) -> dict[str, float]:
        """The score of each property alone."""
        own = (self._replace(properties=[name]).gradients(knowledge) for name in self.properties)
        variances = (np.sum(rows @ knowledge.covariances * rows, axis=-1) for rows in own)
        return dict(zip(self.properties, map(_score, variances), strict=True))


def score(gradients: NDArray, precisions: NDArray) -> float:
    """That of an `Aim` with these gradients, under a precision for each guess."""
    solved = np.linalg.solve(precisions, gradients.swapaxes(1, 2))
    return _score(np.einsum("gpi,gip->gp", gradients, solved))


def measured_properties(study: Study | None, given: Result | None) -> list[str]:
    """The names of those that either bears on."""
    names = {*(study.properties if study else ()), *(given.properties if given else ())}
    return [name for name in PROPERTIES if name in names]


def _score(variances: NDArray) -> float:
    return float(np.exp(np.log(variances).mean() / 2))
