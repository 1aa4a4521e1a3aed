"""The vector θ of all that is inferred. Only this module knows what lies where in it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem.problem.constants import Constant
from pnfem.problem.properties import PROPERTIES, TRANSPORT
from pnfem.problem.series import CosineSeries
from pnfem.problem.settings import PriorSettings
from pnfem.problem.study import unqualified

CONSTANTS = "constants"
"""The name of the part of θ that holds the constants' deviations."""

SWING = "swing"
"""The name of the part of θ that holds the swing's logarithm, if there is one."""


@dataclass(frozen=True)
class Unknowns:
    """Named properties, each with the coefficients of a cosine series; and then named constants.

    An array of *coefficients* has θ along its last axis, and may hold many along the others.

    Where c0 is inferred, the series' interval *stretches* with it. Normalised images show only c/c0,
    so another c0 would otherwise need other coefficients for the same curve, along a bent ridge that
    chains follow badly; and it would take the concentrations out of the interval.

    Where only voltages bear on t+ and χ, θ also holds a *swing*: the mean level of the 1 - t+ that
    moves the salt in the cells. A small voltage depends on the two only through (1 - t+)² χ. A larger
    one is slightly nonlinear, which hints at how far the concentration swings, and so at 1 - t+. But the
    properties' curvature bends it in the same way, so a posterior that takes the hint is narrow, and can
    miss the truth. The swing takes the hint instead, and leaves the split of that product to the prior.

    Attributes:
        series: The series that the properties share.
        properties: Their names, which are keys of `PROPERTIES`.
        constants: The constants that are inferred.
        stretched_by: The names of those whose geometric mean, over the declared one, is the stretch.
        has_swing: Whether θ holds a swing.
    """

    series: CosineSeries
    properties: tuple[str, ...] = TRANSPORT
    constants: tuple[Constant, ...] = ()
    stretched_by: tuple[str, ...] = ()
    has_swing: bool = False

    @property
    def size(self) -> int:
        """The length of θ."""
        return self.part(CONSTANTS).stop

    def with_series(self, **changes: Any) -> Self:
        """The same unknowns, in a series with other `terms`, another `interval` or another `link`."""
        return replace(self, series=replace(self.series, **changes))

    def part(self, name: str) -> slice:
        """Where in θ a property's coefficients are, or the `SWING`, or the `CONSTANTS`."""
        end = len(self.properties) * self.series.size
        if name == SWING:
            return slice(end, end + self.has_swing)
        if name == CONSTANTS:
            return slice(end + self.has_swing, end + self.has_swing + len(self.constants))
        start = self.properties.index(name) * self.series.size
        return slice(start, start + self.series.size)

    def indexed_constants(self) -> Iterator[tuple[int, Constant]]:
        """Each constant, after its place in θ."""
        return enumerate(self.constants, self.part(CONSTANTS).start)

    def assemble(self, parts: Mapping[str, NDArray]) -> NDArray:
        """θ, from its parts. By default the swing is that of t+, and the constants are as declared."""
        arrays = [parts[name] for name in self.properties]
        if self.has_swing:
            arrays.append(parts.get(SWING, parts["transference_number"][..., :1]))
        declared = np.zeros((*arrays[0].shape[:-1], len(self.constants)))
        return np.concatenate([*arrays, parts.get(CONSTANTS, declared)], axis=-1)

    def in_the_cells(self, name: str, coefficients: NDArray) -> NDArray:
        """The coefficients of a property's series that the cells are solved with. It is linear in θ.

        With a swing, 1 - t+ has that level, and χ changes so that (1 - t+)² χ stays as it is.
        """
        own = coefficients[..., self.part(name)].copy()
        if self.has_swing:
            level = coefficients[..., self.part("transference_number").start]
            excess = coefficients[..., self.part(SWING).start] - level
            own[..., 0] += {"transference_number": 1, "thermodynamic_factor": -2}.get(
                name, 0
            ) * excess
        return own

    def constant_values(self, coefficients: NDArray) -> dict[str, NDArray]:
        """Each constant in SI units, with the shape coefficients.shape[:-1]."""
        return {each.name: each.at(coefficients[..., j]) for j, each in self.indexed_constants()}

    def inferring(self, constants: Iterable[Constant]) -> Self:
        """The same properties, with these constants."""
        constants = tuple(constants)
        names = [c.name for c in constants if unqualified(c.name) == "initial_concentration"]
        return replace(self, constants=constants, stretched_by=tuple(names))

    def with_constants(
        self, constants: Iterable[Constant], coefficients: NDArray
    ) -> tuple[Self, NDArray]:
        """Unknowns that have more or wider constants, and the θ that means the same in them."""
        other = replace(self, constants=tuple(constants))
        values = self.constant_values(coefficients)
        deviations = [each.deviation(values.get(each.name, each.value)) for each in other.constants]
        parts = {name: coefficients[self.part(name)] for name in (*self.properties, SWING)}
        return other, other.assemble(parts | {CONSTANTS: np.array(deviations)})

    def stretch_rates(self) -> NDArray:
        """The gradient of the stretch's logarithm, which is linear in θ."""
        rates = np.zeros(self.size)
        for j, constant in self.indexed_constants():
            if constant.name in self.stretched_by:
                rates[j] = constant.sd / constant.value / len(self.stretched_by)
        return rates

    def stretch(self, coefficients: NDArray) -> NDArray:
        """The factor on the series' interval, with the shape coefficients.shape[:-1]."""
        return np.exp(coefficients @ self.stretch_rates())

    def linked(self, name: str, coefficients: NDArray, concentration: ArrayLike) -> NDArray:
        """A property's series, with the shape (*coefficients.shape[:-1], *concentration.shape)."""
        own, points = coefficients[..., self.part(name)], np.ravel(concentration)
        if self.stretched_by:
            values = self.series.each_at_its_own(
                own, points / self.stretch(coefficients)[..., None]
            )
        else:
            values = own @ self.series.basis(points).T
        return values.reshape((*coefficients.shape[:-1], *np.shape(concentration)))

    def evaluate(self, name: str, coefficients: NDArray, concentration: ArrayLike) -> NDArray:
        """A property in SI units, with that shape."""
        series = self.linked(name, coefficients, concentration)
        return PROPERTIES[name].unlinked(series, self.series.link, concentration)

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
        slope = self.series.slope(coefficients[self.part(name)], unstretched)
        rows = np.multiply.outer(-unstretched * slope, self.stretch_rates())
        rows[..., self.part(name)] = self.series.basis(unstretched)
        return rows

    def log_gradient(self, name: str, coefficients: NDArray, concentration: NDArray) -> NDArray:
        """Likewise that of the logarithm of the property's `magnitude`, whatever the link."""
        rows, entry = self.gradient(name, coefficients, concentration), PROPERTIES[name]
        if entry.link(self.series.link) == "log":
            return rows
        magnitude = entry.magnitude(self.evaluate(name, coefficients, concentration))
        return (-1 if entry.complement else 1) * rows / magnitude[..., None]

    def uniform(self, **values: ArrayLike) -> NDArray:
        """θ for series that are constant, and for declared constants.

        Args:
            values: Each property in SI units; one that is `molar`, over the concentration.
        """
        coefficients = np.zeros(self.size)
        for name in self.properties:
            first = self.part(name).start
            coefficients[first] = PROPERTIES[name].linked(values[name], self.series.link, 1.0)
        coefficients[self.part(SWING)] = coefficients[self.part("transference_number").start]
        return coefficients

    def project(self, concentration: NDArray, **values: ArrayLike) -> NDArray:
        """θ for properties that follow these values at many concentrations [mol/m³]."""
        linked = np.empty((len(self.properties), len(concentration)))
        for row, name in zip(linked, self.properties, strict=True):
            row[:] = PROPERTIES[name].linked(values[name], self.series.link, concentration)
        rows = self.series.project(concentration, linked)
        return self.assemble(dict(zip(self.properties, rows, strict=True)))

    def carried_over(self, old: "Unknowns", coefficients: NDArray) -> NDArray:
        """θ for nearly the curves, and for the constants, that these `old` unknowns' θ stands for."""
        points = np.linspace(*self.series.interval, 4 * self.series.size)
        stretched = points * old.stretch(coefficients)
        linked = np.array([old.linked(name, coefficients, stretched) for name in self.properties])
        rows = self.series.project(points, linked)
        theta = self.assemble(dict(zip(self.properties, rows, strict=True)))
        theta[self.part(SWING)] = coefficients[old.part(SWING)]
        if old.constants == self.constants:
            theta[self.part(CONSTANTS)] = coefficients[old.part(CONSTANTS)]
        return theta

    def variation_scales(self, factors: Mapping[str, float]) -> NDArray:
        """For each coefficient, its property's factor if it is that of a cosine, and otherwise 1."""
        scales = np.ones(self.size)
        for name, factor in factors.items():
            scales[self.part(name)][1:] = factor
        return scales

    def prior(self, settings: PriorSettings, **rough: ArrayLike) -> tuple[NDArray, NDArray]:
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
            centres[name] = float(np.asarray(rough[name])) if centre is None else centre
            sd[self.part(name)] = [spread, *(variation * decay)]
            if PROPERTIES[name].link(self.series.link) == "identity":
                sd[self.part(name)] *= PROPERTIES[name].magnitude(centres[name])
        sd[self.part(SWING)] = settings.transference_number_spread
        return self.uniform(**centres), sd
