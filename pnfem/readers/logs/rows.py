"""The rows of a log, as one table gives them or as several do together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.limits import MOST_POINTS
from pnfem.readers.tables.times import Form
from pnfem.readers.units import Kind


@dataclass(frozen=True, eq=False)
class Part:
    """What holds for all the rows of one table.

    Attributes:
        source: What messages call its file.
        form: What its times are.
        kind: Whether it gives a current or a current density.
        step_clock: Whether its times are headed as those within a step.
        ends_logged: Whether its instrument writes a row at the end of every step.
        technique: Whether it is one whole measurement, before and after which the cell rests.
        means: Whether each current is the mean since the row before.
        started: When its clock read zero, as the two `Times.readings` of a date, if it says so.
        area: The area [m²] that the instrument divided its current by, if it says so.
        resolution: The last digit of its count of the charge [C].
        headings: What messages call its columns, by the names that they have in `Rows`.
    """

    source: str
    form: Form
    kind: Kind
    step_clock: bool = False
    ends_logged: bool = False
    technique: bool = False
    means: bool = False
    started: NDArray | None = None
    area: float | None = None
    resolution: float = 0.0
    headings: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Rows:
    """Columns in SI units, whose last axis runs over the rows. One that a log lacks is None.

    Attributes:
        parts: The tables that the rows are from.
        part: For each row, the index of its table.
        line: Its line there.
        clock: The two `Times.readings` of its time.
        current: Its current or current density, as it is written.
        voltage: Its voltage.
        step_time: The time since its step began.
        new_step: Whether its step's number or state differs from that of the row before.
        new_loop: Whether its technique begins again there. Others may have run since the row before.
        state: 1 for a charge, -1 for a discharge and 0 for a rest; NaN where that is not said.
        counted: The instrument's counter of charge.
        counted_back: Its counter of discharge, if it has one for each direction.
        second_clock: The date or the time of day that the instrument gives beside its clock [s].
        set_current: The current that the instrument was told to pass.
        electrodes: The working electrode's potential less the counter electrode's.
    """

    parts: tuple[Part, ...]
    part: NDArray
    line: NDArray
    clock: NDArray
    current: NDArray
    voltage: NDArray | None = None
    step_time: NDArray | None = None
    new_step: NDArray | None = None
    new_loop: NDArray | None = None
    state: NDArray | None = None
    counted: NDArray | None = None
    counted_back: NDArray | None = None
    second_clock: NDArray | None = None
    set_current: NDArray | None = None
    electrodes: NDArray | None = None

    def __len__(self) -> int:
        return len(self.line)

    @property
    def time(self) -> NDArray:
        """The time of each row [s], once the readings of the clock no longer differ."""
        return self.clock[0]

    def with_time(self, time: NDArray) -> Self:
        """The same rows at other times [s]."""
        return replace(self, clock=np.broadcast_to(time, (2, len(time))))

    def with_parts(self, **facts: Any) -> Self:
        """The same rows, with these attributes of `Part` changed for all of them."""
        return replace(self, parts=tuple(replace(part, **facts) for part in self.parts))

    def place(self, row: int | np.integer) -> str:
        """The file and the line of a row, for a message."""
        return f"{self.parts[self.part[row]].source}, line {self.line[row]}"

    def joins(self) -> NDArray:
        """The rows with which a further table begins."""
        return np.flatnonzero(np.diff(self.part)) + 1

    def heading(self, name: str) -> str:
        """What messages call one of the columns."""
        return next((part.headings[name] for part in self.parts if name in part.headings), name)

    def breaks(self) -> NDArray:
        """For each interval between two rows, whether it leads to another table or another loop."""
        joined = np.diff(self.part) != 0
        return joined if self.new_loop is None else joined | self.new_loop[1:]

    def step_time_restarts(self) -> NDArray:
        """For each interval, whether the step time shows that a step began within it."""
        intervals = np.diff(self.time)
        if self.step_time is None:
            return np.zeros(len(intervals), bool)
        before, after = self.step_time[:-1], self.step_time[1:]
        return (after < before + intervals / 2) & (after <= intervals + 1)

    def step_changes(self) -> NDArray:
        """For each interval, whether the step's time, number or state shows that a step began within it."""
        restarts = self.step_time_restarts()
        return restarts if self.new_step is None else restarts | self.new_step[1:]

    def select(self, rows: NDArray | slice) -> Self:
        """Some of the rows, or all of them in another order."""
        return replace(
            self, **{name: column[..., rows] for name, column in self._columns().items()}
        )

    @classmethod
    def join(cls, tables: Sequence[Self]) -> Self:
        """The rows of several tables, one after another."""
        if len(tables) == 1:
            return tables[0]
        parts = tuple(table.parts[0] for table in tables)
        if sum(map(len, tables)) > MOST_POINTS:
            raise InputError(
                f"{parts[-1].source}: the limit is {MOST_POINTS:,} rows in all; thin or average them"
            )
        joined = {}
        for name in {name for table in tables for name in table._columns()}:
            absent = False if name in ("new_step", "new_loop") else np.nan
            pieces = [table._columns().get(name, np.full(len(table), absent)) for table in tables]
            joined[name] = np.concatenate(pieces, axis=-1)
        joined["part"] = np.repeat(np.arange(len(tables)), list(map(len, tables)))
        return cls(parts, **joined)

    def _columns(self) -> dict[str, Any]:
        named = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in named.items() if isinstance(value, np.ndarray)}
