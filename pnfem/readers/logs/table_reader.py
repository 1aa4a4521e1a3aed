"""Take the columns of a log from one table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.readers import units
from pnfem.readers.columns import Column, Columns, MissingUnit
from pnfem.readers.findings import Findings
from pnfem.readers.headings import CURRENT, DATE, TIME, VOLTAGE, Role, has_kind, is_named
from pnfem.readers.logs import roles
from pnfem.readers.logs.format import Format
from pnfem.readers.logs.rows import Part, Rows
from pnfem.readers.logs.signs import read_states
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import Table
from pnfem.readers.tables.times import DAY, Times, likelier
from pnfem.readers.time_column import has_only_days, is_written_as_times, read_times


class TableReader:
    """One table of a log.

    Args:
        table: The table.
        sheet: The text that it is from.
        form: Its format.
        stated_units: The units that the case file gives, by key.
        chosen: The columns that the case file names, by key; False for one that is not to be used.
    """

    def __init__(
        self,
        table: Table,
        sheet: Sheet,
        form: Format,
        stated_units: Mapping[Any, str],
        chosen: Mapping[Any, str | int],
    ) -> None:
        self.table, self.sheet, self.form = table, sheet, form
        chosen = form.choose(table, chosen)
        self.unused = {key for key, choice in chosen.items() if choice is False}
        chosen = {key: choice for key, choice in chosen.items() if key not in self.unused}
        main = form.widened(TIME), form.widened(CURRENT), form.widened(VOLTAGE)
        self.columns = Columns(table, main, stated_units, chosen)
        self.taken: list[str] = []

    def has_time(self) -> bool:
        """Whether a heading names a time."""
        return bool(self.columns.headings and self._clocks())

    def is_log(self) -> bool:
        """Whether the headings name a time and a current, or what stands for one."""
        given = "current" in self.columns.chosen or self.columns.matches(self.columns.roles[1])
        return self.has_time() and bool(given or self.form.is_rest(self.sheet))

    def read(self, findings: Findings) -> Rows:
        """Its rows, without those that lack a time or a current."""
        table = self.table
        self.columns.check_shape()
        clock_column, times = self._time()
        current_column, current = self._current(clock_column, times)
        voltage = self._voltage()
        state_column = self._named(roles.STATE)
        state = None if state_column is None else read_states(table.texts(state_column))
        if state_column is not None and state is not None:
            self.taken.append(f"state from {self.columns.title(state_column)}")
        counters = self._counters(current.kind)
        part = Part(
            table.source,
            times.form,
            current.kind,
            step_clock=clock_column == self._named(roles.STEP_TIME),
            ends_logged=self.form.ends_logged,
            means=current_column is None and bool(current.values.any()),
            counter=" and ".join(counter.heading for counter in counters),
            resolution=max(map(_last_digit, counters), default=0.0),
        )
        rows = Rows(
            (part,),
            np.zeros(len(table), int),
            table.lines,
            times.readings,
            current.values,
            voltage,
            self._step_time(clock_column),
            self._new_steps(state),
            state,
            *(counter.values for counter in counters),
        )

        whole = ~np.isnan(times.readings[0]) & ~np.isnan(current.values)
        if state_column is not None and state is not None and table.lost_last_cell(state_column):
            whole[-1] = False
        findings.notes += table.notes
        if len(table) > 1 and not whole.any():
            raise InputError(
                f"{self.columns.place}: no row has both its {' and its '.join(self.taken[:2])}; fill "
                "the column that is empty, or name another in the case file's columns"
            )
        if not whole.all():
            note = f"{table.source}: {np.sum(~whole)} rows with empty cells were left out."
            if not whole[0] and times.form != "elapsed":
                note += (
                    " The first is among them: unless [current] start is set, that moves time 0."
                )
            findings.notes.append(note)
            rows = rows.select(whole)
        findings.read(table.source, f"{self.form.name}, {len(rows)} rows", self.taken)
        return self.form.complete(rows, self.sheet)

    def _named(self, role: Role) -> int | None:
        """The column that is chosen for an optional role, or that has the best of its names."""
        if role.key in self.unused:
            return None
        if role.key in self.columns.chosen:
            return self.columns.find(role)
        return next(iter(self._by_name(self.form.widened(role))), None)

    def _by_name(self, role: Role, names: str | None = None) -> list[int]:
        """The columns with the first of a role's names, or of these `names`, that any column has."""
        headings = self.columns.headings
        for name in (role.names if names is None else names).split(", "):
            one = role._replace(names=name)
            found = [j for j, heading in enumerate(headings) if name and is_named(heading, one)]
            if found:
                return found
        return []

    def _read(self, role: Role, index: int) -> Column:
        role = self.form.widened(role)
        implied = self.form.units.get(self.columns.heading(role, index).name)
        return self.columns.read(role, index, implied)

    def _clocks(self) -> list[int]:
        """The columns that could be the log's clock, best first."""
        columns = self.columns
        if "time" in columns.chosen or not columns.headings:
            return [index for index in [columns.find(TIME)] if index is not None]
        in_step = self._by_name(self.form.widened(roles.STEP_TIME))
        found = self._by_name(TIME, self.form.headings.get("time", ""))
        found += self._by_name(roles.TOTAL_TIME)
        found += [j for j in columns.matches(TIME) if is_named(columns.headings[j], TIME)]
        found = [j for j in found if j not in in_step]
        dates = [j for j in self._dates() if not has_only_days(columns, j)]
        others = [j for j in columns.matches(TIME) if j not in in_step]
        if not found and len(others) == 1:
            found = others
        return list(dict.fromkeys([*found, *dates, *in_step]))

    def _dates(self) -> list[int]:
        role = self.form.widened(DATE)
        named = [j for j, heading in enumerate(self.columns.headings) if is_named(heading, role)]
        return [j for j in named if is_written_as_times(self.columns, j)]

    def _time(self) -> tuple[int, Times]:
        """The first of the clocks that runs on through the whole table, or else the first of all."""
        candidates = self._clocks()
        for j in [] if candidates else self._by_name(DATE):
            if not is_written_as_times(self.columns, j):
                raise InputError(
                    f"{self.columns.place}: {self.columns.title(j)} holds plain numbers, which do not "
                    "say how they count; format them as dates, like 2025-03-14 22:30:00, or export the "
                    "elapsed time"
                )
        candidates = candidates or [self.columns.find(TIME) or 0]
        index = candidates[0]
        times, words = self._times(index)
        twins = [j for j in candidates[1:] if self._name(j) == self._name(index)]
        for twin in twins:
            other = self._times(twin)[0].readings[0]
            if np.nanmax(np.abs(other - times.readings[0]), initial=0) > 0.01 * np.nanmax(other):
                raise InputError(
                    f"{self.columns.place}: more than one column looks like the time (columns "
                    f"{index + 1} and {twin + 1}); name it in the case file with columns = {{ time = ... }}"
                )
        if _goes_back(times):
            for other_index in candidates[1:]:
                if other_index != self._named(roles.STEP_TIME):
                    other_times, other_words = self._times(other_index)
                    if not _goes_back(other_times):
                        index, times, words = other_index, other_times, other_words
                        break
        self.taken.append(words)
        return index, times

    def _name(self, index: int) -> str:
        return self.columns.heading(TIME, index).name

    def _times(self, index: int) -> tuple[Times, str]:
        try:
            return read_times(self.columns, index, self.form.units.get(self._name(index)))
        except MissingUnit:
            unit = self._unit_by_dates(index)
            if unit is None:
                raise
            times, words = read_times(self.columns, index, unit)
            return times, f"{words} (as its dates show)"

    def _unit_by_dates(self, index: int) -> str | None:
        """The unit of a clock that has none, where a column of dates beside it leaves no doubt."""
        for dates in self._dates()[:1]:
            seconds = likelier(read_times(self.columns, dates)[0].readings)[0]
            numbers = self.table.column(index)
            both = np.isfinite(seconds + numbers)
            for unit, factor in {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": DAY}.items():
                if both.any() and 0.8 * np.ptp(seconds[both]) < factor * np.ptp(numbers[both]):
                    return (
                        unit
                        if factor * np.ptp(numbers[both]) < 1.2 * np.ptp(seconds[both])
                        else None
                    )
        return None

    def _current(self, clock_column: int, times: Times) -> tuple[int | None, Column]:
        """The current and its column, or None for that if the current follows from other facts."""
        columns, role = self.columns, self.columns.roles[1]
        own = self._by_name(role, self.form.headings.get("current", ""))
        if "current" not in columns.chosen and len(own) == 1:
            index = own[0]
        elif "current" in columns.chosen or columns.matches(role) or not columns.headings:
            index = columns.find(role) or 0
        else:
            return None, self._current_by_other_means(times)
        if index == clock_column:
            raise InputError(
                f"{columns.place}: column {index + 1} cannot be both the time and the current; name "
                "each in the case file's columns"
            )
        current = self._read(role, index)
        self._check_short_rows(current.values, index)
        self.taken.append(current.describe("current"))
        return index, current

    def _current_by_other_means(self, times: Times) -> Column:
        if self.form.is_rest(self.sheet):
            self.taken.append("no current (open circuit)")
            return Column(np.zeros(len(self.table)), units.CURRENT, "")
        passed = self._by_name(roles.CHARGE, self.form.headings.get("charge since last row", ""))
        if passed:
            charge = self._read(roles.CHARGE, passed[0])
            self.taken.append(f"current from {charge.heading} over the time between rows")
            return Column(_mean_currents(charge.values, times), units.CURRENT, "")
        there = ", ".join(repr(heading.text) for heading in self.columns.headings)
        mend = 'name it in the case file with columns = { current = "..." }'
        raise InputError(
            f"{self.columns.place}: no column looks like the current ({there}); "
            f"{self.form.without_current(self.sheet) or mend}"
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

    def _voltage(self) -> NDArray | None:
        """The voltage. No fault in it stops the reading of the current, unless its column is chosen."""
        index = self._named(VOLTAGE)
        if index is None:
            return None
        try:
            voltage = self._read(VOLTAGE, index)
        except InputError:
            if "voltage" in self.columns.chosen:
                raise
            return None
        if np.isnan(voltage.values).all():
            return None
        span = f"{np.nanmin(voltage.values):.4g} to {np.nanmax(voltage.values):.4g} V"
        self.taken.append(f"{voltage.describe('voltage')} ({span})")
        return voltage.values

    def _step_time(self, clock_column: int) -> NDArray | None:
        """The time within each step: so headed, or a plain "time" that restarts beside a total."""
        named = self._named(roles.STEP_TIME)
        for j in self._by_name(roles.STEP, "step"):  # as in "Step (min)"
            if named is None and has_kind(self.columns.headings[j].unit, TIME):
                named = j
        plain = [j for j in self._by_name(TIME, "time") if j != clock_column]
        index = named if named is not None else next(iter(plain), None)
        if index is None or index == clock_column:
            return None
        try:
            times = self._times(index)[0]
        except InputError:
            return None
        if times.form not in ("elapsed", "h:mm:ss") or (named is None and not _goes_back(times)):
            return None
        self.taken.append(f"step time from {self.columns.title(index)}")
        return times.readings[0]

    def _new_steps(self, state: NDArray | None) -> NDArray | None:
        index = self._named(roles.STEP)
        if index is None and state is None:
            return None
        changes = np.zeros(len(self.table), bool)
        if index is not None:
            steps = self.table.texts(index)
            changes[1:] = (steps[1:] != steps[:-1]) & (steps[1:] != b"")
            if changes[1:].all() and len(changes) > 10:  # it only numbers the rows
                changes[:] = False
        if state is not None:
            changes[1:] |= np.abs(np.diff(state)) > 0
        return changes

    def _counters(self, kind: units.Kind) -> list[Column]:
        """The instrument's own count of the charge: one column, one for each direction, or none."""
        if "charge" in self.unused:
            return []
        wanted = units.CHARGE if kind == units.CURRENT else units.CHARGE_DENSITY
        single = roles.CHARGE._replace(kinds=(wanted,))
        if "charge" in self.columns.chosen:
            found = [self._read(single, self.columns.find(single) or 0)]
        else:
            net, forth, back = (
                self._counter(role._replace(kinds=(wanted,)))
                for role in (roles.CHARGE, roles.CHARGE_IN, roles.CHARGE_OUT)
            )
            found = forth + back if forth and back else net or forth or back
        self.taken += [counter.describe("charge") for counter in found]
        return found

    def _counter(self, role: Role) -> list[Column]:
        """A column of charge, in a list that is empty if there is none that can be read."""
        index = self._named(role)
        if index is None:
            return []
        heading = self.columns.heading(self.form.widened(role), index)
        if not has_kind(heading.unit or self.form.units.get(heading.name), role):
            return []
        try:
            return [self._read(role, index)]
        except InputError:
            return []


def _goes_back(times: Times) -> bool:
    return all((np.diff(reading[np.isfinite(reading)]) < 0).any() for reading in times.readings)


def _mean_currents(charges: NDArray, times: Times) -> NDArray:
    """The mean current up to each row, from the charge [C] since the row before."""
    intervals = np.diff(likelier(times.readings)[0], prepend=np.nan)
    known = np.flatnonzero(intervals > 0)
    if not len(known):
        return np.full(len(charges), np.nan)
    # The first row has no interval, and takes the next one's current.
    nearest = known[np.minimum(np.searchsorted(known, np.arange(len(charges))), len(known) - 1)]
    return charges[nearest] / intervals[nearest]


def _last_digit(counter: Column) -> float:
    """The size of the last digit that a column of charge is written to [C]."""
    factor = units.to_si(counter.unit, counter.kind)[0]
    written = counter.values[:: len(counter.values) // 1000 + 1] / factor
    written = written[np.isfinite(written)]
    for decimals in range(12):
        if np.allclose(written.round(decimals), written, rtol=1e-13, atol=0):
            return factor * 10.0**-decimals
    return 0.0
