"""The properties as functions of their coefficients. Only this module knows that those are a series'."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem.arrays import end_to_end
from pnfem.properties.catalogue import PROPERTIES, TRANSPORT, Order
from pnfem.properties.prior import PriorSettings
from pnfem.properties.series import CosineSeries, Link
from pnfem.properties.temperature import ORDERS, coldness

SWING = "swing"
"""The name of the coefficient that is the swing's logarithm, if there is one."""

Kelvins = ArrayLike | None
"""Temperatures, which go with the concentrations beside them as NumPy broadcasts the two."""

_SAME_VOLTAGE = {"transference_number": 1, "thermodynamic_factor": -2}


@dataclass(frozen=True)
class PropertyModel:
    """Named properties, each of whose *linked* values, such as log D, is a cosine series.

    At several temperatures, it is a polynomial in the coldness with a series for each power.

    Its coefficients are the first entries of θ. An array of *coefficients* has θ along its last axis,
    and may hold many along the others. `pnfem.properties.symbolic` has the same functions in UFL.

    Where only voltages bear on t+ and χ, there is also a *swing*: the mean level of the 1 - t+ that
    moves the salt in the cells. A small voltage depends on the two only through (1 - t+)² χ. A larger
    one is slightly nonlinear, which hints at how far the concentration swings, and so at 1 - t+. But the
    properties' curvature bends it in the same way, so a posterior that takes the hint is narrow, and can
    miss the truth. The swing takes the hint instead, and leaves the split of that product to the prior.

    Attributes:
        series: The series that the properties share.
        names: Theirs, which are keys of `PROPERTIES`.
        has_swing: Whether there is a swing.
        reference_temperature: That at which the coldness is 0 [K]; None if nothing depends on it. Wherever
            a temperature is asked for, None stands for this one.
    """

    series: CosineSeries
    names: tuple[str, ...] = TRANSPORT
    has_swing: bool = False
    reference_temperature: float | None = None

    @functools.cached_property
    def parts(self) -> dict[str, slice]:
        """Where in θ each series' coefficients are, and the `SWING`, which may be empty."""
        sizes = dict.fromkeys(self.names, self.series.size) | {SWING: int(self.has_swing)}
        if self.reference_temperature is not None:
            for name, order in itertools.product(self.names, ORDERS):
                sizes[f"{name}_{order}"] = min(ORDERS[order], self.series.size)
        return dict(zip(sizes, end_to_end(sizes.values()), strict=True))

    @property
    def size(self) -> int:
        """The number of its coefficients."""
        return max(part.stop for part in self.parts.values())

    @property
    def interval(self) -> tuple[float, float]:
        """The concentrations beyond which the properties are constant [mol/m³]."""
        return self.series.interval

    @property
    def link(self) -> Link:
        """That of D and t+."""
        return self.series.link

    @property
    def varies(self) -> bool:
        """Whether the properties may depend on the concentration."""
        return self.series.terms > 0

    def settings(self) -> dict[str, Any]:
        """Its interval, terms and link, as a case file's [model] has them."""
        return asdict(self.series)

    def with_settings(self, **changes: Any) -> Self:
        """The same properties, with some other `settings`."""
        return replace(self, series=replace(self.series, **changes))

    def resolving(self, low: float, high: float) -> NDArray:
        """Concentrations from `low` to `high` [mol/m³], between which no property can oscillate."""
        return np.linspace(low, high, self.series.size + 1)

    def level(self, name: str) -> int:
        """The place in θ of the coefficient that raises a property's whole curve."""
        return self.parts[name].start

    def orders(self, name: str) -> list[slice]:
        """Where in θ a property's series are, for each power of the coldness in turn."""
        higher = () if self.reference_temperature is None else ORDERS
        return [self.parts[name], *(self.parts[f"{name}_{order}"] for order in higher)]

    def linked(
        self, name: str, coefficients: NDArray, concentration: NDArray, temperature: Kelvins = None
    ) -> NDArray:
        """A property's linked values at some concentrations [mol/m³], which lie along the last axis.

        Each θ may have concentrations and temperatures of its own, along the axes before that.
        """
        total = np.zeros(())
        for part, power in zip(self.orders(name), self._powers(temperature), strict=True):
            own = coefficients[..., part]
            if concentration.ndim == 1:
                values = own @ self.series.basis(concentration)[:, : own.shape[-1]].T
            else:
                values = self.series.each_at_its_own(own, concentration)
            total = total + power * values
        return total

    def gradient(self, name: str, concentration: NDArray, temperature: Kelvins = None) -> NDArray:
        """That of `linked` in the coefficients, along a last axis. It is the same for every θ."""
        basis = self.series.basis(concentration)
        rows = np.zeros((*np.shape(concentration), self.size))
        for part, power in zip(self.orders(name), self._powers(temperature), strict=True):
            rows[..., part] = power[..., None] * basis[..., : part.stop - part.start]
        return rows

    def slope(
        self, name: str, coefficients: NDArray, concentration: NDArray, temperature: Kelvins = None
    ) -> NDArray:
        """The derivative of `linked` by the concentration [m³/mol], for one θ."""
        terms = zip(self.orders(name), self._powers(temperature), strict=True)
        slopes = [
            power * self.series.slope(coefficients[part], concentration) for part, power in terms
        ]
        return functools.reduce(np.add, slopes)

    def in_a_cell(
        self, name: str, coefficients: NDArray, temperature: Kelvins, *, by_coldness: bool = False
    ) -> NDArray:
        """The coefficients of the one series that a cell's forms are given, or their derivatives.

        They are linear in θ. With a swing, 1 - t+ has that level, and χ changes so that (1 - t+)² χ
        stays as it is.
        """
        own = np.zeros((*coefficients.shape[:-1], self.series.size))
        powers = self._powers(temperature, derivative=by_coldness)
        for part, power in zip(self.orders(name), powers, strict=True):
            own[..., : part.stop - part.start] += power[..., None] * coefficients[..., part]
        if self.has_swing and not by_coldness:
            swing, level = (self.level(each) for each in (SWING, "transference_number"))
            excess = coefficients[..., swing] - coefficients[..., level]
            own[..., 0] += _SAME_VOLTAGE.get(name, 0) * excess
        return own

    def ridges(self) -> NDArray:
        """In columns, the changes of the coefficients that leave (1 - t+)² χ as it is."""
        identity = np.eye(self.size)
        steps = [
            power * np.hstack([identity[:, part] for part in self.orders(name)])
            for name, power in _SAME_VOLTAGE.items()
        ]
        return np.sum(steps, axis=0)

    def is_positive(self, coefficients: NDArray) -> NDArray:
        """For each θ, whether D is positive everywhere, as it always is under the log link."""
        if self.link == "log":
            return np.ones(coefficients.shape[:-1], bool)
        grid = np.linspace(*self.interval, 4 * self.series.terms + 1)
        return self.linked("diffusivity", coefficients, grid).min(axis=-1) > 0

    def uniform(self, values: Mapping[str, ArrayLike]) -> NDArray:
        """The coefficients of constant properties, given in SI units; a `molar` one, over c.

        Away from the reference temperature, they change as the prior expects.
        """
        coefficients = np.zeros(self.size)
        for name in self.names:
            for part, order in self._higher_orders(name):
                coefficients[part.start] = order.mean
            coefficients[self.level(name)] = PROPERTIES[name].linked(values[name], self.link, 1.0)
        return self.with_its_own_swing(coefficients)

    def project(self, concentration: NDArray, linked: NDArray) -> NDArray:
        """Those that follow a row of `linked` values for each property, at many concentrations."""
        coefficients = np.zeros(self.size)
        for name, row in zip(self.names, self.series.project(concentration, linked), strict=True):
            coefficients[self.parts[name]] = row
        return self.with_its_own_swing(coefficients)

    def carried_over(self, old: Self, coefficients: NDArray) -> NDArray:
        """Those of nearly the curves that the `old` model's θ stands for."""
        points = np.linspace(*self.interval, 4 * self.series.size)
        new = self.project(
            points, np.array([old.linked(n, coefficients, points) for n in self.names])
        )
        for name in self.names:
            for was, part in zip(old.orders(name)[1:], self.orders(name)[1:], strict=True):
                values = old.series.basis(points)[:, : was.stop - was.start] @ coefficients[was]
                short = replace(self.series, terms=part.stop - part.start - 1)
                (new[part],) = short.project(points, values[None])
        new[self.parts[SWING]] = coefficients[old.parts[SWING]]
        return new

    def variation_scales(self, factors: Mapping[str, float]) -> NDArray:
        """For each coefficient, its property's factor if it is that of a cosine, and otherwise 1."""
        scales = np.ones(self.size)
        for name, factor in factors.items():
            for part in self.orders(name):
                scales[part][1:] = factor
        return scales

    def prior(
        self, settings: PriorSettings, rough: Mapping[str, ArrayLike]
    ) -> tuple[NDArray, NDArray]:
        """The means and the standard deviations of the coefficients' independent Gaussian priors.

        Args:
            settings: The user's choices.
            rough: A value of each property, for those whose central value the settings leave open.
        """
        centres = {}
        sd = np.ones(self.size)
        decay = 1 / np.arange(1, self.series.size) ** 2
        for name in self.names:
            centre, spread, variation = settings.of(name)
            centres[name] = float(np.asarray(rough[name])) if centre is None else centre
            sd[self.parts[name]] = [spread, *(variation * decay)]
            if PROPERTIES[name].link(self.link) == "identity":
                sd[self.parts[name]] *= PROPERTIES[name].magnitude(centres[name])
            for part, order in self._higher_orders(name):
                sd[part] = [order.spread, *(order.variation * decay)][: part.stop - part.start]
        sd[self.parts[SWING]] = settings.transference_number_spread
        return self.uniform(centres), sd

    def with_its_own_swing(self, coefficients: NDArray) -> NDArray:
        """The coefficients, with any swing set to the level of 1 - t+."""
        if self.has_swing:
            coefficients[self.level(SWING)] = coefficients[self.level("transference_number")]
        return coefficients

    def scaled(self, coefficients: NDArray, factors: Mapping[str, float]) -> NDArray:
        """Those of the same curves, with some properties' magnitudes multiplied by factors."""
        scaled = coefficients.copy()
        for name, factor in factors.items():
            if PROPERTIES[name].link(self.link) == "log":
                scaled[self.level(name)] += np.log(factor)
            else:
                scaled[self.parts[name]] *= factor
                scaled[self.level(name)] += (1 - factor) * PROPERTIES[name].complement
        return self.with_its_own_swing(scaled)

    def _higher_orders(self, name: str) -> Iterator[tuple[slice, Order]]:
        """Where g₁ and g₂ are, if there are any, each with its prior."""
        return zip(self.orders(name)[1:], PROPERTIES[name].by_temperature, strict=False)

    def _powers(self, temperature: Kelvins, *, derivative: bool = False) -> list[NDArray]:
        """Those of the coldness that the `orders` go with, or their derivatives by it."""
        if self.reference_temperature is None:
            return [np.array(0.0 if derivative else 1.0)]
        kelvins = self.reference_temperature if temperature is None else temperature
        x = coldness(kelvins, self.reference_temperature)
        powers = (0 * x, x**0, 2 * x) if derivative else (x**0, x, x**2)
        return list(map(np.asarray, powers))
