"""What `plan` finds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem import rules
from pnfem.bands import Band, Range
from pnfem.errors import InputError
from pnfem.experiment.study import Study
from pnfem.observations.kind import Signal
from pnfem.planning.aim import Aim
from pnfem.planning.knowledge import Knowledge
from pnfem.properties.display import Display
from pnfem.properties.model import Kelvins
from pnfem.properties.temperature import SAME_TEMPERATURE, check_temperature_of, in_celsius
from pnfem.results.result import reporting_grid

if TYPE_CHECKING:
    from pnfem.planning.choosing import Scan


@dataclass(frozen=True)
class Candidate:
    """Something that could be measured next.

    Attributes:
        what: It, in words.
        narrowing: The share that it would take off each property's band, by the property's name.
        mean: The share that it would take off their geometric mean, by which candidates are ranked.

    Examples:
        >>> best = pnfem.plan("case.toml", given="results").candidates[0]
        >>> best.what
        'Another cell at 1000 mol/m3'
    """

    what: str
    narrowing: dict[str, float]
    mean: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """The bands that an experiment should give.

    Each is centred on the guess. Attributes that are not listed here serve the plan's files, and may change.

    Attributes:
        study: The experiment, with whatever was free chosen. None if only an earlier result was ranked.
        properties: The names of those that it measures, or that the earlier result has.
        warnings: What would spoil it, in plain words.
        candidates: What could be measured next, the best first.

    Examples:
        >>> from dataclasses import replace
        >>> guess = pnfem.Simulation(
        ...     diffusivity=1e-10, transference_number=0.4, times=[7200.0, 72000.0], noise=25.0
        ... )
        >>> plan = pnfem.plan(replace(pnfem.read_case("case.toml"), simulation=guess))
        >>> print(f"{plan.width('diffusivity', 1000.0).value:.0%}")
        18%
    """

    study: Study | None
    properties: tuple[str, ...]
    warnings: tuple[str, ...]
    candidates: tuple[Candidate, ...]
    aim: Aim
    before: Knowledge
    after: Knowledge
    has_result: bool
    observed: Range
    as_it_was: Knowledge | None = None
    signals: Sequence[Mapping[str, Signal]] = ()
    scans: Sequence[Scan] = ()

    @property
    def concentration(self) -> NDArray:
        """The concentrations at which the plan's files give the bands [mol/m³]."""
        return reporting_grid(self.after.unknowns.curves.interval, self.aim.concentrations)

    @property
    def reference_temperature(self) -> float | None:
        """That at which the bands are given unless another is asked for [K], if it is known."""
        known = [self.after.unknowns.curves.reference_temperature, *self.aim.temperatures]
        return next(filter(None, known), None)

    def diffusivity(
        self, concentration: ArrayLike | None = None, temperature: Kelvins = None
    ) -> Band:
        """D [m²/s] at concentrations [mol/m³] and temperatures [K], as `Result` gives it."""
        return self.after.band(*self._asked_for("diffusivity", concentration, temperature))

    def transference_number(
        self, concentration: ArrayLike | None = None, temperature: Kelvins = None
    ) -> Band:
        """t+, likewise."""
        return self.after.band(*self._asked_for("transference_number", concentration, temperature))

    def thermodynamic_factor(
        self, concentration: ArrayLike | None = None, temperature: Kelvins = None
    ) -> Band:
        """χ, likewise."""
        return self.after.band(*self._asked_for("thermodynamic_factor", concentration, temperature))

    def conductivity(
        self, concentration: ArrayLike | None = None, temperature: Kelvins = None
    ) -> Band:
        """κ [S/m], likewise."""
        return self.after.band(*self._asked_for("conductivity", concentration, temperature))

    def width(
        self, name: str, concentration: ArrayLike | None = None, temperature: Kelvins = None
    ) -> Band:
        """The width of the band of one of the `properties`, over its value; that of t+, over 1 - t+.

        Its limits are the narrowest and the widest that a rough guess allows.
        """
        widths = self.after.widths(*self._asked_for(name, concentration, temperature))
        return Band(widths.min(axis=0), widths[0], widths.max(axis=0))

    def display(self, name: str) -> Display:
        """How to show a property."""
        return Display.of(name, float(np.median(self.after.band(name, *self.aim.points).value)))

    def _asked_for(
        self, name: str, concentration: ArrayLike | None, temperature: Kelvins
    ) -> tuple[str, ArrayLike, Kelvins]:
        if name not in self.properties:
            raise InputError(f"this plan measures no {name}; it has {', '.join(self.properties)}")
        if temperature is not None:
            plain = float(temperature) if isinstance(temperature, float) else temperature
            asked = rules.array("temperature", plain)
            check_temperature_of("temperature", asked.min())
            is_of_one = self.after.unknowns.curves.reference_temperature is None
            own = self.reference_temperature
            if is_of_one and (own is None or np.abs(asked - own).max() > SAME_TEMPERATURE):
                where = f"at {in_celsius([own])} alone" if own else "at no known temperature"
                raise InputError(
                    f"this plan is {where}; leave the temperature out, or add cells at it"
                )
        return name, self.concentration if concentration is None else concentration, temperature
