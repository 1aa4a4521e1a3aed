"""Concentrations at known times and positions."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, eq=False)
class Profiles:
    """Concentration profiles as a long table, kept sorted by time and then by position.

    Attributes:
        time: Time of each point [s].
        position: Position of each point [m].
        concentration: Concentration at each point [mol/m³].
        sd: The standard deviation of each point's white noise [mol/m³], where it is known.
        transverse: For values at points of a 2D or 3D cell, a row of each point's other coordinates
            [m]. Without it, a value is the mean over the cross-section at its position.
    """

    time: NDArray
    position: NDArray
    concentration: NDArray
    sd: NDArray | None = None
    transverse: NDArray | None = None

    def __post_init__(self) -> None:
        columns = {
            k: np.ma.filled(np.ma.asarray(v, float), np.nan)
            for k, v in vars(self).items()
            if v is not None
        }
        shapes = [v.shape[:1] if k == "transverse" else v.shape for k, v in columns.items()]
        if len(set(shapes)) > 1 or len(shapes[0]) != 1:
            raise ValueError(
                f"the columns have the shapes {shapes}; give one value for each point in each, or "
                "use Profiles.from_matrix"
            )
        order = np.lexsort([columns[name] for name in ("concentration", "position", "time")])
        for name, values in columns.items():
            object.__setattr__(self, name, values[order])

    @classmethod
    def from_matrix(
        cls,
        times: ArrayLike,
        positions: ArrayLike,
        concentration: ArrayLike,
        sd: ArrayLike | None = None,
    ) -> Self:
        """From arrays or HDF5 data sets, with a row for each time [s] and a column for each position [m].

        NaN marks a missing point.
        """
        t, x = np.meshgrid(np.asarray(times), np.asarray(positions), indexing="ij")
        if np.shape(concentration) != t.shape:
            raise ValueError(
                f"the matrix has the shape {np.shape(concentration)}, not (times, positions) = "
                f"{t.shape}; transpose it if need be"
            )
        spread = None if sd is None else np.broadcast_to(sd, t.shape).ravel()
        return cls(t.ravel(), x.ravel(), np.ravel(concentration), spread)

    def select(self, rows: NDArray) -> Self:
        """Some of the points."""
        return type(self)(**{k: v[rows] for k, v in vars(self).items() if v is not None})

    def pixels(self) -> NDArray:
        """For each point, the number of its position among all that differ by more than round-off."""
        grain = 1e-7 * np.ptp(self.position) or 1.0
        return np.unique(np.round(self.position / grain), return_inverse=True)[1]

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

    @property
    def location(self) -> NDArray:
        """The positions or, for values at points, their coordinates in rows [m]."""
        return (
            self.position
            if self.transverse is None
            else np.column_stack([self.position, self.transverse])
        )

    def relative_sd(self) -> NDArray:
        """Each point's `sd` over their median, or ones."""
        return np.ones(len(self)) if self.sd is None else self.sd / np.nanmedian(self.sd)

    def on_one_grid(self) -> bool:
        """Whether every profile has the same positions, and more than one."""
        first, *others = (self.position[rows] for rows in self.slices())
        return len(first) > 1 and all(np.array_equal(first, other) for other in others)
