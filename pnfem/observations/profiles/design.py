"""The concentration at given times and places, as an instrument shows it."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from pnfem.observations.kind import LONG_BEFORE
from pnfem.observations.profiles.data import Normalisation, Profiles

if TYPE_CHECKING:
    from pnfem.solvers.observation import Observer
    from pnfem.solvers.parameters import ParameterMap
    from pnfem.solvers.system import System


@dataclass(frozen=True, eq=False)
class Means:
    """The means over pixels that an image's intensities were divided by: one, or one for each time.

    Attributes:
        time: The time of each pixel [s].
        position: Its position [m].
        weight: Its weight in its profile's mean.
        level: What each mean was scaled to [mol/m³].
    """

    time: NDArray
    position: NDArray
    weight: NDArray
    level: NDArray

    @classmethod
    def of(cls, profiles: Profiles, initial_concentration: float) -> Self:
        """Those of profiles that were normalised by "mean" or "reference mean".

        The levels are taken from the data, so that they hold even if points have since been dropped.
        """
        chosen = profiles
        if profiles.normalised == "reference mean":
            when = (
                np.nan if profiles.reference is None else profiles.reference + profiles.time_offset
            )
            chosen = profiles.select(np.isclose(profiles.time, when, rtol=1e-9, atol=1e-6))
        if len(chosen) == 0:  # a uniform reference, on the pixels of the first profile
            first = profiles.select(profiles.time == profiles.time[0])
            time, level = np.full(len(first), LONG_BEFORE), np.array([initial_concentration])
            return cls(time, first.position, first.mean_weights(), level)
        weight, profile = chosen.mean_weights(), np.searchsorted(chosen.times, chosen.time)
        return cls(
            chosen.time,
            chosen.position,
            weight,
            np.bincount(profile, weight * chosen.concentration),
        )


@dataclass(frozen=True, eq=False)
class Image:
    """An `Observable`: what is measured of the concentration at some points [mol/m³].

    With only times and locations, it is the concentration itself.

    Attributes:
        time: The time of each point [s].
        location: Its position [m] or, for values at points of a mesh, its coordinates in rows.
        constants: The declared "origin", "time_offset", "profiles_scale" and "blur", or some of them.
            The times and the locations already allow for the first two.
        direction: As in `Profiles`.
        normalised: Likewise.
        means: What the values were divided by, if that was a mean.
    """

    time: NDArray
    location: NDArray
    constants: Mapping[str, float] = field(default_factory=dict)
    direction: int = 1
    normalised: Normalisation | None = None
    means: Means | None = None

    @classmethod
    def of(cls, profiles: Profiles, initial_concentration: float) -> Self:
        """The image that has these profiles' points and instrument."""
        constants = {
            "origin": float(profiles.origin),
            "time_offset": float(profiles.time_offset),
            "profiles_scale": float(profiles.scale),
            "blur": float(profiles.blur),
        }
        by_means = profiles.normalised in ("mean", "reference mean")
        means = Means.of(profiles, initial_concentration) if by_means else None
        where = profiles.time, profiles.location
        return cls(*where, constants, profiles.direction, profiles.normalised, means)

    @classmethod
    def on_grid(cls, times: NDArray, locations: NDArray, **constants: float) -> Self:
        """Every location at each of the times in turn."""
        everywhere = np.concatenate([locations] * len(times))
        return cls(np.repeat(times, len(locations)), everywhere, constants)

    def at_positions(self, positions: NDArray) -> Self:
        """What the same instrument would show at these positions [m], at each of the same times."""
        grid = self.on_grid(np.unique(self.time), positions)
        return replace(self, time=grid.time, location=grid.location)

    @functools.cached_property
    def times(self) -> NDArray:
        """The distinct times, rising [s]."""
        return np.union1d(self.time, () if self.means is None else self.means.time)

    @property
    def clock(self) -> str | None:
        """The name of the constant that shifts them."""
        return "time_offset" if "time_offset" in self.constants else None

    def __len__(self) -> int:
        return len(self.time)

    def observer(self, system: System, mapping: ParameterMap) -> Observer:
        """Its observer on a system's mesh."""
        from pnfem.observations.profiles.observer import ImageObserver  # which needs DOLFINx

        return ImageObserver(self, system, mapping)
