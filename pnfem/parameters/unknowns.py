"""The vector θ of all that is inferred: the properties' coefficients, and then the constants' deviations."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem.parameters.names import Name
from pnfem.parameters.parameter import Parameter
from pnfem.properties.catalogue import PROPERTIES
from pnfem.properties.model import PropertyModel
from pnfem.properties.prior import PriorSettings


@dataclass(frozen=True)
class Unknowns:
    """What θ holds. An array of *coefficients* has θ along its last axis, and may hold many along the others.

    Where c0 is inferred, the properties' interval *stretches* with it. Normalised images show only c/c0,
    so another c0 would otherwise need other coefficients for the same curve, along a bent ridge that
    chains follow badly; and it would take the concentrations out of the interval.

    Attributes:
        curves: The model of the properties.
        constants: The constants that are inferred.
        stretched_by: The names of those whose geometric mean, over the declared one, is the stretch.
    """

    curves: PropertyModel
    constants: tuple[Parameter, ...] = ()
    stretched_by: tuple[Name, ...] = ()

    @property
    def size(self) -> int:
        """The length of θ."""
        return self.curves.size + len(self.constants)

    @property
    def properties(self) -> tuple[str, ...]:
        """Their names."""
        return self.curves.names

    @property
    def deviations(self) -> slice:
        """Where in θ the constants are."""
        return slice(self.curves.size, self.size)

    def with_settings(self, **changes: Any) -> Self:
        """The same unknowns, with other `terms`, another `interval` or another `link`."""
        return replace(self, curves=self.curves.with_settings(**changes))

    def indexed_constants(self) -> Iterator[tuple[int, Parameter]]:
        """Each constant, after its place in θ."""
        return enumerate(self.constants, self.curves.size)

    def constant_values(self, coefficients: NDArray) -> dict[Name, NDArray]:
        """Each constant in SI units, with the shape coefficients.shape[:-1]."""
        return {each.name: each.at(coefficients[..., j]) for j, each in self.indexed_constants()}

    def inferring(self, constants: Iterable[Parameter]) -> Self:
        """The same properties, with these constants."""
        constants = tuple(constants)
        names = [each.name for each in constants if each.name.key == "initial_concentration"]
        return replace(self, constants=constants, stretched_by=tuple(names))

    def with_constants(
        self, constants: Iterable[Parameter], coefficients: NDArray
    ) -> tuple[Self, NDArray]:
        """Unknowns that have more or wider constants, and the θ that means the same in them."""
        other = replace(self, constants=tuple(constants))
        values = self.constant_values(coefficients)
        deviations = [each.deviation(values.get(each.name, each.value)) for each in other.constants]
        return other, np.append(coefficients[: self.curves.size], deviations)

    def stretch_rates(self) -> NDArray:
        """The gradient of the stretch's logarithm, which is linear in θ."""
        rates = np.zeros(self.size)
        for j, constant in self.indexed_constants():
            if constant.name in self.stretched_by:
                rates[j] = constant.sd / constant.value / len(self.stretched_by)
        return rates

    def stretch(self, coefficients: NDArray) -> NDArray:
        """The factor on the properties' interval, with the shape coefficients.shape[:-1]."""
        return np.exp(coefficients @ self.stretch_rates())

    def linked(self, name: str, coefficients: NDArray, concentration: ArrayLike) -> NDArray:
        """A property's linked values, with the shape (*coefficients.shape[:-1], *concentration.shape)."""
        stretch = self.stretch(coefficients) if self.stretched_by else None
        values = self.curves.linked(name, coefficients, np.ravel(concentration), stretch)
        return values.reshape((*coefficients.shape[:-1], *np.shape(concentration)))

    def evaluate(self, name: str, coefficients: NDArray, concentration: ArrayLike) -> NDArray:
        """A property in SI units, with that shape."""
        linked = self.linked(name, coefficients, concentration)
        return PROPERTIES[name].unlinked(linked, self.curves.link, concentration)

    def at(self, coefficients: NDArray, concentration: ArrayLike) -> dict[str, NDArray]:
        """Every property, as `evaluate` gives it."""
        return {name: self.evaluate(name, coefficients, concentration) for name in self.properties}

    def curve(self, name: str, coefficients: NDArray, concentration: NDArray) -> Iterator[NDArray]:
        """A property at each concentration in turn, found a few at a time to spare memory."""
        for some in np.array_split(concentration, len(concentration) // 8 + 1):
            yield from np.moveaxis(self.evaluate(name, coefficients, some), -1, 0)

    def gradient(self, name: str, coefficients: NDArray, concentration: ArrayLike) -> NDArray:
        """That of `linked` at one θ, with the shape (*concentration.shape, size)."""
        unstretched = np.asarray(concentration) / self.stretch(coefficients)
        slope = self.curves.slope(name, coefficients, unstretched)
        rows = np.multiply.outer(-unstretched * slope, self.stretch_rates())
        rows[..., : self.curves.size] = self.curves.gradient(name, unstretched)
        return rows

    def log_gradient(self, name: str, coefficients: NDArray, concentration: NDArray) -> NDArray:
        """Likewise that of the logarithm of the property's `magnitude`, whatever the link."""
        rows, entry = self.gradient(name, coefficients, concentration), PROPERTIES[name]
        if entry.link(self.curves.link) == "log":
            return rows
        magnitude = entry.magnitude(self.evaluate(name, coefficients, concentration))
        return (-1 if entry.complement else 1) * rows / magnitude[..., None]

    def uniform(self, **values: ArrayLike) -> NDArray:
        """θ for declared constants, and for properties that are constant; a `molar` one, over c."""
        return self._padded(self.curves.uniform(values), 0.0)

    def project(self, concentration: NDArray, **values: ArrayLike) -> NDArray:
        """θ for properties that follow these values at many concentrations [mol/m³]."""
        linked = np.empty((len(self.properties), len(concentration)))
        for row, name in zip(linked, self.properties, strict=True):
            row[:] = PROPERTIES[name].linked(values[name], self.curves.link, concentration)
        return self._padded(self.curves.project(concentration, linked), 0.0)

    def carried_over(self, old: Self, coefficients: NDArray) -> NDArray:
        """θ for nearly the curves, and for the constants, that these `old` unknowns' θ stands for."""
        theta = self._padded(self.curves.carried_over(old.curves, coefficients), 0.0)
        if old.constants == self.constants:
            theta[self.deviations] = coefficients[old.deviations]
        return theta

    def variation_scales(self, factors: Mapping[str, float]) -> NDArray:
        """As in `PropertyModel`, with 1 for each constant."""
        return self._padded(self.curves.variation_scales(factors), 1.0)

    def prior(self, settings: PriorSettings, **rough: ArrayLike) -> tuple[NDArray, NDArray]:
        """As in `PropertyModel`. Each constant's deviation is standard normal."""
        mean, sd = self.curves.prior(settings, rough)
        return self._padded(mean, 0.0), self._padded(sd, 1.0)

    def _padded(self, of_the_curves: NDArray, value: float) -> NDArray:
        return np.append(of_the_curves, np.full(len(self.constants), value))
