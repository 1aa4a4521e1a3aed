"""The columns that a log has beyond our needs, and by which its reading can be checked."""

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.readers import units
from pnfem.readers.columns import Column
from pnfem.readers.headings import is_named
from pnfem.readers.logs import roles
from pnfem.readers.logs.log_columns import LogColumns
from pnfem.readers.tables.times import likelier
from pnfem.readers.time_column import TimeColumn, has_only_days, is_written_as_times, read_times


def counters(columns: LogColumns, kind: units.Kind) -> list[Column]:
    """The instrument's own count of the charge: one column, one for each direction, or none."""
    if "charge" in columns.unused:
        return []
    wanted = units.CHARGE if kind == units.CURRENT else units.CHARGE_DENSITY
    net, forth, back = (
        columns.extra(role._replace(kinds=(wanted,)))
        for role in (roles.CHARGE, roles.CHARGE_IN, roles.CHARGE_OUT)
    )
    if forth and back and "charge" not in columns.chosen:
        return [forth, back]
    return [each for each in (net, forth, back) if each][:1]


def last_digit(counter: Column) -> float:
    """The size of the last digit that a column of charge is written to [C]."""
    factor = units.to_si(counter.unit, counter.kind)[0]
    written = counter.values[:: len(counter.values) // 1000 + 1] / factor
    written = written[np.isfinite(written)]
    for decimals in range(12):
        if np.allclose(written.round(decimals), written, rtol=1e-13, atol=0):
            return factor * 10.0**-decimals
    return 0.0


def second_clock(columns: LogColumns, clock: TimeColumn) -> Column | None:
    """The dates, the times of day or the Unix times beside a clock of elapsed time."""
    role = roles.SECOND_CLOCK
    if role.key in columns.chosen:
        candidates = [columns.find(role) or 0]
    elif role.key in columns.unused or clock.times.form in ("date", "time of day"):
        return None
    else:
        role = role._replace(names=f"{role.names}, {columns.form.headings.get('date', 'date')}")
        candidates = [j for j, heading in enumerate(columns.headings) if is_named(heading, role)]
    for index in candidates:
        try:
            seconds = None if index == clock.place else _seconds(columns, index)
        except InputError:
            continue
        if seconds is not None:
            return Column(seconds, units.TIME, "", columns.title(index))
    return None


def _seconds(columns: LogColumns, index: int) -> NDArray | None:
    """The readings of a second clock, if they say how they count."""
    if is_written_as_times(columns, index):
        if has_only_days(columns, index):
            return None
        return likelier(read_times(columns, index).times.readings)[0]
    if columns.heading(roles.SECOND_CLOCK, index).unit:
        return columns.take(roles.SECOND_CLOCK, index).values
    numbers = columns.table.column(index)
    since_1970 = (numbers > 1e9) & (numbers < 4e9)  # in seconds, from 2001 to 2096
    return numbers if since_1970.any() else None


def set_current(columns: LogColumns, current: Column) -> Column | None:
    """The current that the instrument was told to pass. Under a set voltage it is 0, and so not known."""
    found = columns.extra(roles.SET_CURRENT._replace(kinds=(current.kind,)))
    if found is None or found.heading == current.heading:
        return None
    return found._replace(values=np.where(found.values, found.values, np.nan))


def electrodes(columns: LogColumns) -> Column | None:
    """The cell's voltage, if the log gives each electrode's potential against a third."""
    working, counter = columns.extra(roles.WORKING), columns.extra(roles.COUNTER)
    if working is None or counter is None or np.isnan(counter.values).all():
        return None
    heading = f"{working.heading} less {counter.heading}"
    return working._replace(values=working.values - counter.values, heading=heading)
