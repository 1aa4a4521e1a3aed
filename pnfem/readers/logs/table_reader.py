"""Take the columns of a log from one table."""

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.findings import Findings
from pnfem.readers import units
from pnfem.readers.columns import Column
from pnfem.readers.headings import VOLTAGE, is_named
from pnfem.readers.logs import roles, witnesses
from pnfem.readers.logs.clock_columns import possible_clocks, read_clock, read_step_time
from pnfem.readers.logs.log_columns import LogColumns
from pnfem.readers.logs.rows import Part, Rows
from pnfem.readers.logs.signs import read_states
from pnfem.readers.tables.cells import is_value
from pnfem.readers.tables.times import Times, likelier

_SHOWN = {"counted": "charge", "counted_back": "charge", "step_time": "step time"}


class TableReader:
    """One table of a log, by its `columns`."""

    def __init__(self, columns: LogColumns) -> None:
        self.columns = columns
        self.table, self.form = columns.table, columns.form
        self.taken: list[str] = []

    def has_time(self) -> bool:
        """Whether a heading names a time."""
        return bool(self.columns.headings and possible_clocks(self.columns))

    def is_log(self) -> bool:
        """Whether the headings name a time and what else is needed, or what stands for that."""
        columns = self.columns
        if "current" not in columns.needed:
            return self.has_time() and columns.optional(VOLTAGE) is not None
        given = "current" in columns.chosen or columns.matches(columns.roles[1])
        return self.has_time() and bool(given or self._is_rest())

    def read(self, findings: Findings) -> Rows:
        """Its rows, without those that lack a time or a current."""
        table = self.table
        self.columns.check_shape()
        clock = read_clock(self.columns)
        times = clock.times
        self.taken.append(clock.describe())
        current_column, current = self._current(clock.place, times)
        electrodes = witnesses.electrodes(self.columns)
        voltage = self._voltage([clock.place, current_column], electrodes)
        state_column, state = self._state(current.values)
        if state is not None:
            current.values[np.isnan(current.values) & (state == 0)] = 0.0  # left blank at rest
        step_time = read_step_time(self.columns, clock)
        counters = witnesses.counters(self.columns, current.kind)
        others = {
            "step_time": step_time and step_time.as_column(),
            **dict(zip(("counted", "counted_back"), counters, strict=False)),
            "second_clock": witnesses.second_clock(self.columns, clock),
            "set_current": witnesses.set_current(self.columns, current),
            "electrodes": electrodes if "voltage" in self.columns.needed else None,
        }
        found = {name: column for name, column in others.items() if column is not None}
        self.taken += [found[name].describe(key) for name, key in _SHOWN.items() if name in found]
        headings = {name: column.heading for name, column in found.items()}
        headings["clock"] = clock.heading
        if roles.SECOND_CLOCK.key in self.columns.unused:  # nor is the step time then a witness
            headings.pop("step_time", None)
        if state_column is not None:
            headings["state"] = self.columns.title(state_column)
        part = Part(
            table.source,
            times.form,
            current.kind,
            step_clock=clock.place == self.columns.optional(roles.STEP_TIME),
            ends_logged=self.form.ends_logged,
            technique=self.form.techniques,
            means=current_column is None and bool(current.values.any()),
            resolution=max(map(witnesses.last_digit, counters), default=0.0),
            headings=headings,
        )
        rows = Rows(
            (part,),
            np.zeros(len(table), np.int32),
            table.lines,
            times.readings,
            current.values,
            voltage,
            new_step=self._new_steps(state),
            state=state,
            **{name: column.values for name, column in found.items()},
        )
        rows = self.form.complete(rows, self.columns)

        whole = ~np.isnan(times.readings[0]) & ~np.isnan(current.values)
        if state_column is not None and table.lost_last_cell(state_column):
            whole[-1] = False
        findings.notes += table.notes
        if not whole.all():
            rows = self._without_gaps(rows, whole, findings)
        findings.read(table.source, f"{self.form.name}, {len(rows)} rows", self.taken)
        return rows

    def _without_gaps(self, rows: Rows, whole: NDArray, findings: Findings) -> Rows:
        """The rows that are `whole`."""
        if len(rows) > 1 and not whole.any():
            raise InputError(
                f"{self.columns.place}: no row has both its {' and its '.join(self.taken[:2])}; fill "
                "the column that is empty, or name another in the case file's columns"
            )
        note = f"{self.table.source}: {np.sum(~whole)} rows with empty cells were left out."
        if not whole[0] and rows.parts[0].form != "elapsed":
            note += " The first is among them: unless [current] start is set, that may move time 0."
        findings.notes.append(note)
        _check_bridges(rows, whole)
        return rows.select(whole)

    def _current(self, clock_column: int, times: Times) -> tuple[int | None, Column]:
        """The current and its column, or None for that if the current follows from other facts."""
        columns, role = self.columns, self.columns.roles[1]
        if "current" not in columns.needed:
            return None, Column(np.zeros(len(self.table)), units.CURRENT, "")
        own = self.columns.named(role, self.form.headings.get("current", ""))
        apart = columns.named(role, "charge current") + columns.named(role, "discharge current")
        if "current" not in columns.chosen and len(own) == 1:
            index = own[0]
        elif "current" not in columns.chosen and len(apart) == 2 and not columns.named(role):
            return apart[0], self._difference(*(columns.take(role, j) for j in apart))
        elif "current" in columns.chosen or columns.matches(role) or not columns.headings:
            index = columns.find(role) or 0
        else:
            return None, self._current_by_other_means(times)
        if index == clock_column:
            raise InputError(
                f"{columns.place}: column {index + 1} cannot be both the time and the current; name "
                "each in the case file's columns"
            )
        current = self.columns.take(role, index)
        self._check_short_rows(current.values, index)
        absurd = np.abs(current.values) > 1e9
        if absurd.any():
            raise InputError(
                f"{self.table.source}, line {self.table.lines[absurd.argmax()]}: this current is no "
                "measurement, and may be the instrument's code for an overflow; empty its cell"
            )
        self.taken.append(current.describe("current"))
        return index, current

    def _difference(self, charging: Column, discharging: Column) -> Column:
        """The current of a log that has a column for each direction, and may leave the other blank."""
        self.taken.append(f"{charging.describe('current')} less {discharging.heading}")
        values = np.nan_to_num(charging.values) - np.abs(np.nan_to_num(discharging.values))
        values[np.isnan(charging.values) & np.isnan(discharging.values)] = np.nan
        return charging._replace(values=values)

    def _state(self, current: NDArray) -> tuple[int | None, NDArray | None]:
        """The column of states, and those. If the current has no sign, any heading will do for it."""
        table, named = self.table, self.columns.optional(roles.STATE)
        candidates = [] if named is None else [named]
        left_open = "state" not in {*self.columns.chosen, *self.columns.unused}
        if left_open and not (current < -0.01 * np.nanmax(np.abs(current), initial=0)).any():
            first = table.row(0)[:100]
            candidates += [j for j, cell in enumerate(first) if cell and not is_value(cell)]
        for index in candidates:
            state = read_states(table.texts(index), self.form.rest_code)
            if state is None:
                continue
            if index == named or ((state == -1).any() and (state >= 0).any()):
                self.taken.append(f"state from {self.columns.title(index)}")
                return index, state
        return None, None

    def _is_rest(self) -> bool:
        """Whether the file's settings, or the states in all its rows, show an open circuit."""
        index = self.columns.optional(roles.STATE)
        state = None if index is None else read_states(self.table.texts(index), self.form.rest_code)
        return self.form.is_rest() or (state is not None and not state.any())

    def _current_by_other_means(self, times: Times) -> Column:
        if self._is_rest():
            self.taken.append("no current (open circuit)")
            return Column(np.zeros(len(self.table)), units.CURRENT, "")
        passed = self.columns.named(
            roles.CHARGE, self.form.headings.get("charge since last row", "")
        )
        if passed:
            charge = self.columns.take(roles.CHARGE, passed[0])
            self.taken.append(f"current from {charge.heading} over the time between rows")
            return Column(_mean_currents(charge.values, times), units.CURRENT, "")
        there = ", ".join(repr(heading.text) for heading in self.columns.headings)
        raise InputError(
            f"{self.columns.place}: no column looks like the current ({there}); "
            f"{self.form.without_current()}"
        )

    def _check_short_rows(self, current: NDArray, index: int) -> None:
        """A short row may lack its last cells, or an earlier one. The current then shows it."""
        counts = self.table.counts()
        short = counts < np.bincount(counts).argmax()
        known = current[~short & ~np.isnan(current)]
        if not short.any() or not len(known):
            return
        slack = max(np.ptp(known) / 2, 0.05 * np.abs(known).max())
        strange = short & ((current < known.min() - slack) | (current > known.max() + slack))
        if strange.any():
            at = strange.argmax()
            raise InputError(
                f"{self.table.source}, line {self.table.lines[at]}: it has fewer values than the "
                f"other rows, and {self.table.row(at)[index]!r} is unlike their currents; mend the row, "
                "and write NaN for a missing value"
            )

    def _voltage(self, taken: list[int | None], electrodes: Column | None) -> NDArray | None:
        """The voltage. No fault in it stops the reading of the current, unless it is wanted too."""
        columns = self.columns
        index, needed = columns.optional(VOLTAGE), "voltage" in columns.needed
        if index is None and needed:
            index = columns.find(columns.roles[2])
        if index is None:
            return None
        if needed and index in taken:
            raise InputError(
                f"{columns.place}: column {index + 1} cannot be the voltage too; name each in the case "
                "file's columns"
            )
        try:
            voltage = columns.take(VOLTAGE, index)
        except InputError:
            if needed or "voltage" in columns.chosen:
                raise
            return None
        of_one_electrode = is_named(columns.heading(roles.WORKING, index), roles.WORKING)
        if electrodes is not None and of_one_electrode and "voltage" not in columns.chosen:
            voltage = electrodes
        if np.isnan(voltage.values).all():
            return None
        span = f"{np.nanmin(voltage.values):.4g} to {np.nanmax(voltage.values):.4g} V"
        self.taken.append(f"{voltage.describe('voltage')} ({span})")
        return voltage.values

    def _new_steps(self, state: NDArray | None) -> NDArray | None:
        index = self.columns.optional(roles.STEP)
        if index is None and state is None:
            return None
        changes = np.zeros(len(self.table), bool)
        if index is not None:
            steps = self.table.texts(index)
            changes[1:] = (steps[1:] != steps[:-1]) & (steps[1:] != b"")
            if changes.mean() > 0.9 and len(changes) > 10:  # it only numbers the rows
                changes[:] = False
        if state is not None:
            changes[1:] |= np.diff(np.nan_to_num(state, nan=2)) != 0
        return changes


def _check_bridges(rows: Rows, whole: NDArray) -> None:
    """Refuse a long run of rows without a current, if the rows around it would be joined under one."""
    kept = np.flatnonzero(whole)
    if len(kept) < 3:
        return
    sizes = np.abs(rows.current[kept])
    with np.errstate(invalid="ignore"):  # a reading of the dates may be impossible
        charges = (sizes[:-1] + sizes[1:]) * np.abs(np.diff(rows.time[kept]))
        lost = (np.diff(kept) > 3 * np.median(np.diff(kept))) & (charges > 0.01 * charges.sum())
    if lost.any():
        at = kept[lost.argmax()]
        raise InputError(
            f"{rows.place(at + 1)}: from here to line {rows.line[kept[lost.argmax() + 1] - 1]}, the "
            "time or the current is missing; write a current of 0 if the cell rested, or remove those "
            "rows if it went on"
        )


def _mean_currents(charges: NDArray, times: Times) -> NDArray:
    """The mean current up to each row, from the charge [C] since the row before."""
    intervals = np.diff(likelier(times.readings)[0], prepend=np.nan)
    known = np.flatnonzero(intervals > 0)
    if not len(known):
        return np.full(len(charges), np.nan)
    # The first row has no interval, and takes the next one's current.
    nearest = known[np.minimum(np.searchsorted(known, np.arange(len(charges))), len(known) - 1)]
    return charges[nearest] / intervals[nearest]
