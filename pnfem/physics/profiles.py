"""Concentrations at known times and positions."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Profiles:
    """Concentration profiles as a long table, kept sorted by time and then by position.

    Attributes:
        time: Time of each point [s].
        position: Position of each point [m].
        concentration: Concentration at each point [mol/m³].
        sd: The standard deviation of each point's white noise [mol/m³], where it is known.
    """

    time: NDArray
    position: NDArray
    concentration: NDArray
    sd: NDArray | None = None

    def __post_init__(self) -> None:
        order = np.lexsort((self.concentration, self.position, self.time))
        for name in ("time", "position", "concentration", "sd"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, np.asarray(getattr(self, name), float)[order])

    def __len__(self) -> int:
        return len(self.time)

    @property
    def times(self) -> NDArray:
        """The time of each profile [s]."""
        return np.unique(self.time)

    def slices(self) -> list[slice]:
        """The rows of each profile."""
        starts = np.searchsorted(self.time, self.times)
        return [slice(a, b) for a, b in pairwise([*starts, len(self)])]

    def relative_sd(self) -> NDArray:
        """Each point's `sd` over their median, or ones."""
        return np.ones(len(self)) if self.sd is None else self.sd / np.median(self.sd)

    def on_one_grid(self) -> bool:
        """Whether every profile has the same positions, and more than one."""
        first, *others = (self.position[rows] for rows in self.slices())
        return len(first) > 1 and all(np.array_equal(first, other) for other in others)
