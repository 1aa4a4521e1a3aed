"""Which of a log's columns of time is its clock, and which is the time within each step."""

import numpy as np

from pnfem.errors import InputError
from pnfem.readers.columns import MissingUnit
from pnfem.readers.headings import DATE, TIME, has_kind, is_named
from pnfem.readers.logs.log_columns import LogColumns
from pnfem.readers.logs.roles import STEP, STEP_TIME, TOTAL_TIME
from pnfem.readers.tables.times import DAY, Times, likelier
from pnfem.readers.time_column import TimeColumn, has_only_days, is_written_as_times, read_times

_SECONDS = {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": DAY}


def possible_clocks(columns: LogColumns) -> list[int]:
    """The columns that could be the log's clock, best first."""
    if "time" in columns.chosen or not columns.headings:
        return [columns.find(TIME) or 0]
    in_step = columns.named(columns.form.widened(STEP_TIME))
    others = [j for j in columns.matches(TIME) if j not in in_step]
    found = columns.named(TIME, columns.form.headings.get("time", "")) + columns.named(TOTAL_TIME)
    found += [j for j in others if is_named(columns.headings[j], TIME)]
    found = [j for j in found if j not in in_step]
    if not found and len(others) == 1:
        found = others
    dates = [j for j in _dates(columns) if not has_only_days(columns, j)]
    return list(dict.fromkeys([*found, *dates, *in_step]))


def read_clock(columns: LogColumns) -> TimeColumn:
    """The first of the clocks that runs on through the whole table, or else the first of all."""
    first, *others = possible_clocks(columns) or [_last_resort(columns)]
    clock = _read(columns, first)
    for twin in others:
        if _name(columns, twin) == _name(columns, first):
            _check_agreement(columns, clock, _read(columns, twin))
    if _goes_back(clock.times):
        for index in others:
            if index != columns.optional(STEP_TIME):
                other = _read(columns, index)
                if not _goes_back(other.times):
                    return other
    return clock


def read_step_time(columns: LogColumns, clock: TimeColumn) -> TimeColumn | None:
    """The time within each step: so headed, or a plain "time" that restarts beside a total."""
    named = columns.optional(STEP_TIME)
    for j in columns.named(STEP, "step"):  # as in "Step (min)"
        if named is None and has_kind(columns.headings[j].unit, TIME):
            named = j
    plain = [j for j in columns.named(TIME, "time") if j != clock.place]
    index = named if named is not None else next(iter(plain), None)
    if index is None or index == clock.place:
        return None
    try:
        found = _read(columns, index)
    except InputError:
        return None
    durations = found.times.form in ("elapsed", "h:mm:ss")
    return found if durations and (named is not None or _goes_back(found.times)) else None


def _last_resort(columns: LogColumns) -> int:
    for j in columns.named(DATE):
        if not is_written_as_times(columns, j):
            raise InputError(
                f"{columns.place}: {columns.title(j)} holds plain numbers, which do not say how they "
                "count; format them as dates, like 2025-03-14 22:30:00, or export the elapsed time"
            )
    return columns.find(TIME) or 0


def _check_agreement(columns: LogColumns, one: TimeColumn, other: TimeColumn) -> None:
    """Two columns with one name may give the same times in two units."""
    first, second = one.times.readings[0], other.times.readings[0]
    if np.nanmax(np.abs(second - first), initial=0) > 0.01 * np.nanmax(second):
        raise InputError(
            f"{columns.place}: more than one column looks like the time (columns {one.place + 1} and "
            f"{other.place + 1}); name it in the case file with columns = {{ time = ... }}"
        )


def _dates(columns: LogColumns) -> list[int]:
    role = columns.form.widened(DATE)
    named = [j for j, heading in enumerate(columns.headings) if is_named(heading, role)]
    return [j for j in named if is_written_as_times(columns, j)]


def _name(columns: LogColumns, index: int) -> str:
    return columns.heading(TIME, index).name


def _read(columns: LogColumns, index: int) -> TimeColumn:
    try:
        return read_times(columns, index, columns.form.units.get(_name(columns, index)))
    except MissingUnit:
        unit = _unit_by_dates(columns, index)
        if unit is None:
            raise
        return read_times(columns, index, unit)._replace(unit=f"{unit} (as its dates show)")


def _unit_by_dates(columns: LogColumns, index: int) -> str | None:
    """The unit of a clock that has none, where a column of dates beside it leaves no doubt."""
    dates = _dates(columns)
    if not dates:
        return None
    seconds = likelier(read_times(columns, dates[0]).times.readings)[0]
    numbers = columns.table.column(index)
    both = np.isfinite(seconds + numbers)
    if not both.any():
        return None
    span = np.ptp(seconds[both])
    for unit, factor in _SECONDS.items():
        if abs(factor * np.ptp(numbers[both]) - span) < 0.2 * span:
            return unit
    return None


def _goes_back(times: Times) -> bool:
    return all((np.diff(reading[np.isfinite(reading)]) < 0).any() for reading in times.readings)
