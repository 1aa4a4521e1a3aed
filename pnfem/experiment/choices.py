"""What a plan aims at, what it may choose, and within what limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pnfem import rules
from pnfem.bands import Range
from pnfem.errors import InputError
from pnfem.properties.catalogue import PROPERTIES
from pnfem.properties.temperature import check_temperature_of

_MOST_IMAGES, _MOST_CELLS = 100, 200


@dataclass(frozen=True, kw_only=True)
class Choices:
    """A case file's [plan]. Whatever is left out stays as the case has it.

    Attributes:
        properties: The names of those whose bands are to be narrow; by default all that are measured.
        range: The concentrations over which they are [mol/m³]; by default the cells' own.
        solubility: The concentration that no cell may pass [mol/m³].
        current: The least and the most current density in a cell's pulse [A/m²], without a sign.
        pulse: Likewise the pulse's length [s].
        rest: Likewise that of the rest after it [s].
        images: The number of a cell's images, if their times are to be chosen.
        between_images: The least time from one to the next [s].
        concentrations: The solutions that cells may be filled with [mol/m³].
        temperatures: Those that cells may be run at [K].
        cells: The number of cells, if they are to be chosen.
        total_time: The most that all cells may take together [s]. Each gets an equal share.

    Examples:
        >>> choices = pnfem.Choices(current=(1.0, 20.0), pulse=(600.0, 7200.0), total_time=86400.0)
    """

    properties: Sequence[str] | None = None
    range: Range | None = None
    solubility: float | None = None
    current: Range | None = None
    pulse: Range | None = None
    rest: Range | None = None
    images: int | None = None
    between_images: float | None = None
    concentrations: Sequence[float] | None = None
    temperatures: Sequence[float] | None = None
    cells: int | None = None
    total_time: float | None = None

    def __post_init__(self) -> None:
        for key in ("properties", "concentrations", "temperatures"):
            given = getattr(self, key)
            if given is not None and (np.ndim(given) != 1 or not len(given)):
                rules.refuse(key, given, "a list of one or more")
            object.__setattr__(self, key, None if given is None else tuple(given))
        for name in self.properties or ():
            rules.choice("properties", name, tuple(PROPERTIES))
        for c in self.concentrations or ():
            rules.number("concentrations", c, above=0)
        for kelvins in self.temperatures or ():
            rules.number("temperatures", kelvins)
            check_temperature_of("temperatures", kelvins)
        for key in ("range", "current", "pulse", "rest"):
            _check_limits(key, getattr(self, key))
        for key in ("solubility", "between_images", "total_time"):
            rules.number(key, getattr(self, key), above=0, optional=True)
        rules.integer("images", self.images, at_least=1, at_most=_MOST_IMAGES, optional=True)
        rules.integer("cells", self.cells, at_least=1, at_most=_MOST_CELLS, optional=True)
        if self.between_images and not self.images:
            raise InputError("between_images: it limits times that are chosen; give images too")

    @property
    def frees_the_programme(self) -> bool:
        """Whether anything is to be chosen of what is done to a cell."""
        return any((self.current, self.pulse, self.rest, self.images))

    @property
    def frees_the_cells(self) -> bool:
        """Whether the cells themselves are to be chosen."""
        return any((self.concentrations, self.temperatures, self.cells))


def _check_limits(key: str, limits: Range | None) -> None:
    if limits is None:
        return
    if np.shape(limits) != (2,):
        rules.refuse(key, limits, "a pair: the least and the most")
    rules.number(key, limits[0], at_least=0)
    rules.number(key, limits[1], above=0)
    if limits[0] > limits[1]:
        raise InputError(f"{key}: its limits are the wrong way round; give the lower one first")
    if key == "range":
        rules.number(key, limits[0], above=0)
