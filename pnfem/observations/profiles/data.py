"""Concentrations at known times and positions."""

from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem import rules
from pnfem.errors import InputError
from pnfem.parameters.parameter import Quantity
from pnfem.uncertain import tolerance

Normalisation = Literal["reference", "reference mean", "mean"]
PROFILE_CONSTANTS = {
    "origin": Quantity(
        "profiles", "origin", "the image's origin", "m", "identity", "the images' origins"
    ),
    "time_offset": Quantity(
        "profiles", "time_offset", "the images' clock", "s", "identity", "the images' clocks"
    ),
    "profiles_scale": Quantity(
        "profiles", "scale", "the images' scale", "", "log", "the images' scales"
    ),
    "blur": Quantity("profiles", "blur", "the blur", "m", "log", "the images' blurs"),
}
"""Those of the instrument that may be inferred, by the names that results give them."""

_COLUMNS = ("time", "position", "concentration", "sd", "transverse")


@dataclass(frozen=True, eq=False)
class Profiles:
    """Concentration profiles as a long table, kept sorted by time and then by position.

    Give `time` and `position` as the instrument does. They are then kept on the current's clock and
    in the cell's coordinates, by `time_offset`, `origin` and `direction`. The origin, the offset,
    the scale and the blur may be `Uncertain`.

    Attributes:
        time: Time of each point [s].
        position: Position of each point [m].
        concentration: Concentration at each point [mol/m³].
        sd: The standard deviation of each point's white noise [mol/m³], where it is known.
        transverse: For values at points of a 2D or 3D cell, a row of each point's other coordinates
            [m]. Without it, a value is the mean over the cross-section at its position.
        origin: Where the cell's position 0 is on the instrument's axis [m].
        direction: 1, or -1 if that axis runs the other way.
        time_offset: What to add to the instrument's times to reach the current's clock [s].
        scale: The measured values over the true ones.
        blur: The standard deviation of the instrument's Gaussian spread along the cell [m].
        normalised: If the values are intensities that have been scaled to the declared c0, how: as
            by the case file's `normalise`.
        reference: The time [s], on the instrument's clock, of the profile whose mean they were
            divided by. None stands for an image of the uniform cell that is not among these.

    Examples:
        >>> rows = [[1040.0, 1000.0, 960.0], [1070.0, 1000.0, 930.0]]
        >>> profiles = pnfem.Profiles.from_matrix([600.0, 1200.0], [5e-4, 1e-3, 1.5e-3], rows)
        >>> len(profiles)
        6
    """

    time: NDArray
    position: NDArray
    concentration: NDArray
    sd: NDArray | None = None
    transverse: NDArray | None = None
    _: KW_ONLY
    origin: float = 0.0
    direction: int = 1
    time_offset: float = 0.0
    scale: float = 1.0
    blur: float = 0.0
    normalised: Normalisation | None = None
    reference: float | None = None
    # The origin, direction and offset that the columns have been moved by. `dataclasses.replace`
    # carries them along, so that nothing is moved twice, and a new origin replaces the old one.
    _placement: tuple[float, int, float] = field(default=(0.0, 1, 0.0), repr=False)

    def __post_init__(self) -> None:
        self._check_instrument()
        columns = {key: rules.array(key, values) for key, values in self._columns().items()}
        shapes = [v.shape[:1] if key == "transverse" else v.shape for key, v in columns.items()]
        if len(set(shapes)) > 1 or len(shapes[0]) != 1:
            raise InputError(
                f"the columns have the shapes {shapes}; give one value for each point in each, or "
                "use Profiles.from_matrix"
            )
        origin, direction, offset = self._placement
        if (origin, direction) != (self.origin, self.direction):
            on_instrument = origin + direction * columns["position"]
            columns["position"] = self.direction * (on_instrument - self.origin)
        if offset != self.time_offset:
            columns["time"] = columns["time"] - offset + self.time_offset
        placement = float(self.origin), self.direction, float(self.time_offset)
        object.__setattr__(self, "_placement", placement)
        order = np.lexsort([columns[key] for key in ("concentration", "position", "time")])
        for key, values in columns.items():
            object.__setattr__(self, key, values[order])

    def _check_instrument(self) -> None:
        rules.constant("origin", self.origin)
        rules.choice("direction", self.direction, (1, -1))
        rules.constant("time_offset", self.time_offset)
        rules.constant("scale", self.scale, positive=True)
        rules.constant("blur", self.blur)
        rules.number("blur", float(self.blur), at_least=0)
        if tolerance(self.blur) > self.blur:
            raise InputError(
                "blur: its standard deviation is larger than its value; for a blur that is hardly "
                "known, give a guess, such as the size of a pixel, ± 100%"
            )
        rules.choice("normalised", self.normalised, (None, "reference", "reference mean", "mean"))
        rules.number("reference", self.reference, optional=True)
        for key in ("blur", "normalised"):
            if self.transverse is not None and getattr(self, key):
                raise InputError(f"{key}: it is for profiles, not for values at points; remove it")

    def _columns(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _COLUMNS if getattr(self, key) is not None}

    def instrument(self) -> dict[str, Any]:
        """All the attributes but the columns, with which these columns make these profiles again."""
        return {key: value for key, value in vars(self).items() if key not in _COLUMNS}

    @classmethod
    def from_matrix(
        cls,
        times: ArrayLike,
        positions: ArrayLike,
        concentration: ArrayLike,
        sd: ArrayLike | None = None,
        **instrument: Any,
    ) -> Self:
        """From arrays or HDF5 data sets, with a row for each time [s] and a column for each position [m].

        NaN marks a missing point. The keywords, such as `origin` and `blur`, are those of the class.
        """
        t, x = np.meshgrid(np.asarray(times), np.asarray(positions), indexing="ij")
        if np.shape(concentration) != t.shape:
            raise InputError(
                f"the matrix has the shape {np.shape(concentration)}, not (times, positions) = "
                f"{t.shape}; transpose it if need be"
            )
        spread = None if sd is None else np.broadcast_to(sd, t.shape).ravel()
        return cls(t.ravel(), x.ravel(), np.ravel(concentration), spread, **instrument)

    def select(self, rows: NDArray) -> Self:
        """Some of the points."""
        return replace(self, **{key: values[rows] for key, values in self._columns().items()})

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

    def mean_weights(self) -> NDArray:
        """Each point's weight in its profile's mean, for which it stands for the space around it."""
        weights = np.ones(len(self))
        for rows in self.slices():
            if np.ptp(self.position[rows]):
                weights[rows] = np.gradient(self.position[rows])
            weights[rows] /= weights[rows].sum()
        return weights

    def on_one_grid(self) -> bool:
        """Whether every profile has the same positions, and more than one."""
        first, *others = (self.position[rows] for rows in self.slices())
        return len(first) > 1 and all(np.array_equal(first, other) for other in others)
