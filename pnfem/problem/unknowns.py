"""The vector θ of all that is inferred. Only this module knows what lies where in it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem.problem.properties import PROPERTIES, TRANSPORT
from pnfem.problem.series import CosineSeries
from pnfem.problem.settings import PriorSettings


@dataclass(frozen=True)
class Unknowns:
    """Named properties, each with the coefficients of a cosine series.

    An array of *coefficients* has θ along its last axis, and may hold many along the others.

    Attributes:
        series: The series that the properties share.
        properties: Their names, which are keys of `PROPERTIES`.
    """

    series: CosineSeries
    properties: tuple[str, ...] = TRANSPORT

    @property
    def size(self) -> int:
        """The length of θ."""
        return len(self.properties) * self.series.size

    def with_series(self, **changes: Any) -> Self:
        """The same unknowns, in a series with other `terms`, another `interval` or another `link`."""
        return replace(self, series=replace(self.series, **changes))

    def part(self, name: str) -> slice:
        """Where in θ a property's coefficients are."""
        start = self.properties.index(name) * self.series.size
        return slice(start, start + self.series.size)

    def assemble(self, parts: Mapping[str, NDArray]) -> NDArray:
        """θ, from each property's coefficients."""
        return np.concatenate([parts[name] for name in self.properties], axis=-1)

    def evaluate(self, name: str, coefficients: NDArray, concentration: ArrayLike) -> NDArray:
        """A property in SI units, with the shape (*coefficients.shape[:-1], *concentration.shape)."""
        points = np.ravel(concentration) if np.ndim(concentration) > 1 else concentration
        values = coefficients[..., self.part(name)] @ self.series.basis(points).T
        shape = (*coefficients.shape[:-1], *np.shape(concentration))
        return PROPERTIES[name].unlinked(values.reshape(shape), self.series.link)

    def at(self, coefficients: NDArray, concentration: ArrayLike) -> dict[str, NDArray]:
        """Every property, as `evaluate` gives it."""
        return {name: self.evaluate(name, coefficients, concentration) for name in self.properties}

    def curve(self, name: str, coefficients: NDArray, concentration: NDArray) -> Iterator[NDArray]:
        """A property at each concentration in turn, found a few at a time to spare memory."""
        for some in np.array_split(concentration, len(concentration) // 8 + 1):
            yield from np.moveaxis(self.evaluate(name, coefficients, some), -1, 0)

    def functionals(self, name: str, concentration: ArrayLike) -> NDArray:
        """For each concentration, the vector whose product with θ is the property's series there."""
        rows = np.zeros((*np.shape(concentration), self.size))
        rows[..., self.part(name)] = self.series.basis(concentration)
        return rows

    def uniform(self, **values: ArrayLike) -> NDArray:
        """θ for properties that have these values at every concentration."""
        coefficients = np.zeros(self.size)
        for name in self.properties:
            first = self.part(name).start
            coefficients[first] = PROPERTIES[name].linked(values[name], self.series.link)
        return coefficients

    def project(self, concentration: NDArray, **values: ArrayLike) -> NDArray:
        """θ for properties that follow these values at many concentrations [mol/m³]."""
        linked = np.empty((len(self.properties), len(concentration)))
        for row, name in zip(linked, self.properties, strict=True):
            row[:] = PROPERTIES[name].linked(values[name], self.series.link)
        rows = self.series.project(concentration, linked)
        return self.assemble(dict(zip(self.properties, rows, strict=True)))

    def prior(self, settings: PriorSettings, **rough: float) -> tuple[NDArray, NDArray]:
        """The means and the standard deviations of θ's independent Gaussian priors.

        Args:
            settings: The user's choices.
            rough: A value of each property, for those whose central value the settings leave open.
        """
        centres = {}
        sd = np.ones(self.size)
        decay = 1 / np.arange(1, self.series.size) ** 2
        for name in self.properties:
            centre, spread, variation = settings.of(name)
            centres[name] = rough[name] if centre is None else centre
            sd[self.part(name)] = [spread, *(variation * decay)]
            if self.series.link == "identity":
                sd[self.part(name)] *= PROPERTIES[name].magnitude(centres[name])
        return self.uniform(**centres), sd
