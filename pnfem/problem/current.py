"""The applied current density as a function of time."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem import rules
from pnfem.errors import InputError
from pnfem.parameters.parameter import Quantity
from pnfem.uncertain import Uncertain

CURRENT_CONSTANTS = {
    "current_scale": Quantity("current", "scale", "the current density", "", "log", "the currents")
}
"""That of a `Current` which may be inferred, by the name that results give it."""


@dataclass(frozen=True, eq=False)
class Current:
    """A current density that is linear between rows, zero before the first and held after the last.

    It is positive when salt accumulates at position 0. Two rows at one time make a step.

    Attributes:
        times: Times of the rows, never decreasing [s].
        densities: Current density at each [A/m²].
        end: The time [s] after which the current is not known, as at the end of a log.
        scale: The true current over the one that the rows give. It may be `Uncertain`.

    Examples:
        >>> current = pnfem.Current.steps([0.0, 3600.0], [5.0, 0.0])  # an hour's pulse
        >>> print(current(1800.0), current.charge(7200.0))
        5.0 18000.0
    """

    times: NDArray
    densities: NDArray
    end: float = np.inf
    scale: float = 1.0

    def __post_init__(self) -> None:
        for key in ("times", "densities"):
            object.__setattr__(self, key, rules.array(key, getattr(self, key)))
        if self.times.ndim != 1 or self.times.shape != self.densities.shape or not len(self.times):
            raise InputError("densities: a current needs one row or more; give one for each time")
        if not np.isfinite([self.times, self.densities]).all() or (np.diff(self.times) < 0).any():
            raise InputError(
                "times: a current needs finite values at times that never fall; sort its rows"
            )
        rules.constant("scale", self.scale, positive=True)
        if self.end != np.inf:
            rules.number("end", self.end)

    @classmethod
    def constant(cls, density: float) -> Self:
        """A current density [A/m²] that is switched on at time 0. Its tolerance becomes `scale`'s."""
        if not isinstance(density, Uncertain):
            return cls.steps([0.0], [density])
        relative = density.sd / abs(density) if density else 0.0
        return cls.steps([0.0], [density.value], scale=Uncertain(1.0, relative))

    @classmethod
    def steps(cls, times: ArrayLike, densities: ArrayLike, *, scale: float = 1.0) -> Self:
        """Current densities [A/m²], each held from its time [s] until the next."""
        starts, values = rules.array("times", times), rules.array("densities", densities)
        if starts.ndim == 1 and (np.diff(starts) < 0).any():
            raise InputError("steps: their times do not rise; give each step's starting time")
        return cls(np.repeat(starts, 2)[1:], np.repeat(values, 2)[:-1], scale=scale)

    def __call__(self, time: ArrayLike) -> NDArray:
        """The current density [A/m²] at `time` [s]; at a step, the value after it."""
        return np.interp(np.asarray(time), self.times, self.densities, left=0.0)

    def charge(self, time: ArrayLike) -> NDArray:
        """The charge per area [C/m²] passed up to `time` [s]."""
        t, i = self.times, self.densities
        at_rows = np.concatenate([[0.0], np.cumsum(np.diff(t) * (i[:-1] + i[1:]) / 2)])
        time = np.maximum(time, t[0])
        row = np.searchsorted(t, time, side="right") - 1
        return at_rows[row] + (time - t[row]) * (i[row] + self(time)) / 2

    def polarisation(self, time: float) -> float:
        """∫ i(s)/√(time - s) ds [A/m² √s], up to `time` [s].

        While the diffusion layers are thin, the change of concentration at an electrode is in
        proportion to this.
        """
        past = self.until(time)
        means = (past.densities[:-1] + past.densities[1:]) / 2
        return float(-2 * means @ np.diff(np.sqrt(time - past.times)))

    def reaching_back_to(self, start: float) -> Self:
        """The same current, with rows that begin no later than `start` [s]."""
        if start >= self.times[0]:
            return self
        times = np.concatenate([[start], self.times[:1], self.times])
        return replace(self, times=times, densities=np.append([0.0, 0.0], self.densities))

    def until(self, end: float) -> Self:
        """The rows before `end` [s], and one at `end` with the value just before it."""
        count = np.searchsorted(self.times, end)
        around = slice(max(count - 1, 0), count + 1)
        last = np.interp(end, self.times[around], self.densities[around]) if count else 0.0
        times, densities = (
            np.append(self.times[:count], end),
            np.append(self.densities[:count], last),
        )
        return replace(self, times=times, densities=densities, end=np.inf)


@dataclass(frozen=True, eq=False)
class LoggedCurrent(Current):
    """One that was read from a log.

    Attributes:
        counted: Two rows: some times [s], and the charge per area [C/m²] that the instrument had
            counted by each. They are empty if it keeps no count.
    """

    counted: NDArray = field(default_factory=lambda: np.zeros((2, 0)))
