"""What is wanted of a file of profiles, whatever its layout."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from pnfem.problem.cell import Cell
from pnfem.problem.densities import Densities
from pnfem.readers import headings
from pnfem.readers.columns import Column
from pnfem.readers.headings import Role
from pnfem.readers.schema import ProfilesSection
from pnfem.readers.time_column import Zero


class Points(NamedTuple):
    """The points of a table: its layout, in a few words, and a column of equal length for each key."""

    layout: str
    columns: dict[str, Column]


@dataclass(frozen=True)
class Request:
    """The roles to look for, and what the case file says of them.

    Attributes:
        value: What the profiles are of: concentration or intensity.
        sd: Its standard deviation.
        across: The further coordinates of points in a 2D or 3D cell.
        units: The units that the case file gives, by key.
        chosen: The columns or arrays that it names, by key.
        layout: The layout that it names, if any.
        length: The cell's length [m], which can tell positions from times. None if it is not known.
        zero: What is known of the current's time 0.
        densities: Those that convert molalities, if there are any.
        temperature: The cell's, if it is known [K].
    """

    value: Role
    sd: Role
    across: tuple[Role, ...]
    units: Mapping[Any, str]
    chosen: Mapping[Any, str | int]
    layout: str | None
    length: float | None
    zero: Zero
    densities: Densities | None
    temperature: float | None

    @classmethod
    def of(
        cls, section: ProfilesSection, cell: Cell | None, zero: Zero, densities: Densities | None
    ) -> Self:
        """What a case file's [profiles] asks for."""
        value, sd = headings.CONCENTRATION, headings.SD
        if section.normalise:
            value, sd = headings.INTENSITY, headings.INTENSITY_SD
        elif densities is not None:
            value, sd = map(headings.or_a_molality, (value, sd))
        across = headings.TRANSVERSE
        if cell is None or cell.geometry is None:  # a column such as y is then only an extra one
            across = (across[0]._replace(names=across[0].key), across[1])
        return cls(
            value=value,
            sd=sd,
            across=across,
            units=section.units,
            chosen=section.columns,
            layout=section.layout,
            length=None if cell is None else float(cell.length),
            zero=zero,
            densities=densities,
            temperature=None if cell is None else cell.temperature,
        )

    @property
    def roles(self) -> tuple[Role, ...]:
        """The roles of one profile's columns, in the order that they have without headings."""
        return headings.POSITION, self.value, self.sd, *self.across
