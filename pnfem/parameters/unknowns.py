"""The vector θ of all that is inferred: the properties' coefficients, and then the constants' deviations."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem.parameters.names import SHARED, Name
from pnfem.parameters.parameter import Parameter
from pnfem.properties.catalogue import PROPERTIES
from pnfem.properties.model import Kelvins, PropertyModel
from pnfem.properties.prior import PriorSettings

Powers = Mapping[str, float]
"""The power of each factor in a product, by its name."""


@dataclass(frozen=True)
class Unknowns:
    """What θ holds. An array of *coefficients* has θ along its last axis, and may hold many along the others.

    Where c0 is inferred, the properties' interval *stretches* with it. Normalised images show only c/c0,
    so another c0 would otherwise need other coefficients for the same curve, along a bent ridge that
    chains follow badly; and it would take the concentrations out of the interval.

    Attributes:
        curves: The model of the properties.
        constants: The constants that are inferred.
        stretched_by: The names of the errors in c0. The stretch is the geometric mean of the cells' own,
            times any that they share.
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
        own = sum(name.owner != SHARED for name in self.stretched_by)
        for j, constant in self.indexed_constants():
            if constant.name in self.stretched_by:
                rates[j] = (
                    constant.sd / constant.value / (1 if constant.name.owner == SHARED else own)
                )
        return rates

    def stretch(self, coefficients: NDArray) -> NDArray:
        """The factor on the properties' interval, with the shape coefficients.shape[:-1]."""
        return np.exp(coefficients @ self.stretch_rates())

    def linked(
        self,
        name: str,
        coefficients: NDArray,
        concentration: ArrayLike,
        temperature: Kelvins = None,
    ) -> NDArray:
        """A property's linked values, with the shape (*coefficients.shape[:-1], *concentration.shape)."""
        c, kelvins = _together(concentration, temperature)
        points = c.ravel()
        if self.stretched_by:
            points = points / self.stretch(coefficients)[..., None]
        values = self.curves.linked(
            name, coefficients, points, None if kelvins is None else kelvins.ravel()
        )
        return values.reshape((*coefficients.shape[:-1], *c.shape))

    def evaluate(
        self,
        name: str,
        coefficients: NDArray,
        concentration: ArrayLike,
        temperature: Kelvins = None,
    ) -> NDArray:
        """A property in SI units, with that shape."""
        linked = self.linked(name, coefficients, concentration, temperature)
        return PROPERTIES[name].unlinked(linked, self.curves.link, concentration)

    def at(
        self, coefficients: NDArray, concentration: ArrayLike, temperature: Kelvins = None
    ) -> dict[str, NDArray]:
        """Every property, as `evaluate` gives it."""
        where = coefficients, concentration, temperature
        return {name: self.evaluate(name, *where) for name in self.properties}

    def curve(
        self,
        name: str,
        coefficients: NDArray,
        concentration: ArrayLike,
        temperature: Kelvins = None,
    ) -> Iterator[NDArray]:
        """A property at each point in turn, found a few at a time to spare memory."""
        c, kelvins = _together(concentration, temperature)
        for some in np.array_split(np.arange(c.size), c.size // 8 + 1):
            where = c.ravel()[some], None if kelvins is None else kelvins.ravel()[some]
            yield from np.moveaxis(self.evaluate(name, coefficients, *where), -1, 0)

    def gradient(
        self,
        name: str,
        coefficients: NDArray,
        concentration: ArrayLike,
        temperature: Kelvins = None,
    ) -> NDArray:
        """That of `linked` at one θ, with the shape (*concentration.shape, size)."""
        c, kelvins = _together(concentration, temperature)
        unstretched = c / self.stretch(coefficients)
        slope = self.curves.slope(name, coefficients, unstretched, kelvins)
        rows = np.multiply.outer(-unstretched * slope, self.stretch_rates())
        rows[..., : self.curves.size] = self.curves.gradient(name, unstretched, kelvins)
        return rows

    def log_gradient(
        self,
        name: str,
        coefficients: NDArray,
        concentration: ArrayLike,
        temperature: Kelvins = None,
    ) -> NDArray:
        """Likewise that of the logarithm of the property's `magnitude`, whatever the link."""
        where, entry = (coefficients, concentration, temperature), PROPERTIES[name]
        rows = self.gradient(name, *where)
        if entry.link(self.curves.link) == "log":
            return rows
        magnitude = entry.magnitude(self.evaluate(name, *where))
        return (-1 if entry.complement else 1) * rows / magnitude[..., None]

    def product(
        self, powers: Powers, coefficients: NDArray, concentration: ArrayLike, temperature: Kelvins
    ) -> NDArray:
        """That of some properties' magnitudes, each to its power."""
        where = coefficients, concentration, temperature
        factors = [
            PROPERTIES[n].magnitude(self.evaluate(n, *where)) ** p for n, p in powers.items()
        ]
        return np.prod(factors, axis=0)

    def log_product_gradient(
        self, powers: Powers, coefficients: NDArray, concentration: ArrayLike, temperature: Kelvins
    ) -> NDArray:
        """The gradient of its logarithm, at one θ."""
        where = coefficients, concentration, temperature
        return np.sum([p * self.log_gradient(n, *where) for n, p in powers.items()], axis=0)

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


def _together(concentration: ArrayLike, temperature: Kelvins) -> tuple[NDArray, NDArray | None]:
    """The two as arrays of one shape."""
    if temperature is None:
        return np.asarray(concentration), None
    c, kelvins = np.broadcast_arrays(concentration, temperature)
    return c, kelvins
