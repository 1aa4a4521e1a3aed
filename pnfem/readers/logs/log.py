"""From the rows of a log's files to its current and its voltage as functions of time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.findings import Findings
from pnfem.problem.wording import duration
from pnfem.readers.logs import clock, cross_check, signs, switches
from pnfem.readers.logs.counter import Count, read_count
from pnfem.readers.logs.files import read_rows
from pnfem.readers.logs.rows import Rows
from pnfem.readers.schema import CurrentSection, VoltageSection
from pnfem.readers.tables.times import likelier
from pnfem.readers.time_column import Zero
from pnfem.readers.units import Kind


@dataclass(frozen=True, eq=False)
class Log:
    """What a log says, in SI units.

    Attributes:
        times: Times that never fall [s]. The current is linear between them.
        currents: The current [A] or the current density [A/m²] at each.
        kind: Which of the two it is.
        area: The area [m²] that the instrument divided its current by, if it says so.
        zero: What is known of its time 0.
        voltage: Two rows, the times [s] and the voltages [V]; None if the log has none.
        counted: Likewise some times, and the net charge by then as the instrument counted it, if it did.
    """

    times: NDArray
    currents: NDArray
    kind: Kind
    area: float | None
    zero: Zero
    voltage: NDArray | None
    counted: NDArray


def read_log(
    folder: Path, section: CurrentSection, findings: Findings, *, with_voltage: bool = False
) -> Log:
    """The log that the [current] of a case file in this `folder` names. It may have to have a voltage."""
    needed = ("current", "voltage") if with_voltage else ("current",)
    rows = read_rows(folder, section, needed, findings)
    source = rows.parts[0].source
    if len(rows) < 2:
        raise InputError(f"{source}: a log needs two rows or more; or use [current] value")
    measures = {(part.kind, part.area) for part in rows.parts}
    if len(measures) > 1:
        raise InputError(
            f"{source}: some parts of the log give a current and others a current density, or their "
            "areas differ; export them all in the same way"
        )

    rows, start = clock.one_clock(rows, section.start, findings)
    rows = signs.give_signs(signs.without_offsets(rows), findings)
    count = read_count(rows)
    changes = switches.find_switches(rows, count)

    cross_check.check_clocks(rows, findings)
    cross_check.check_currents(rows, changes, count, findings)
    cross_check.check_voltage(rows, findings)
    switches.warn_of_gaps(rows, changes, findings)
    switches.warn_of_ramps(rows, changes, count, findings)

    times, currents = switches.piecewise_linear(rows, changes)
    zero = Zero(start, absolute=start is not None and rows.parts[0].form != "elapsed")
    counted = _counted(rows, changes, count) * [[1], [section.sign]]
    return Log(times, section.sign * currents, *measures.pop(), zero, _voltage(rows), counted)


def read_voltage_log(
    folder: Path, section: VoltageSection, zero: Zero, findings: Findings
) -> NDArray | None:
    """The times [s] and the voltages [V] of a log that is not the current's, on the clock of that."""
    rows = read_rows(folder, section, ("voltage",), findings)
    source, form = rows.parts[0].source, rows.parts[0].form
    if len(rows) < 2:
        raise InputError(f"{source}: a log needs two rows or more")
    start = section.start
    if start is None and (form in ("date", "time of day") or (form == "h:mm:ss" and zero.absolute)):
        start = zero.moment
        if start is None or (form == "date" and start.form != "date"):
            raise InputError(
                f"{source}: its clock tells the {form}, and it is not known when the current's time 0 "
                'was; give that as [current] start, like "2025-03-14 22:30:00"'
            )
    rows, began = clock.one_clock(rows, start, findings)
    cross_check.check_clocks(rows, findings)
    cross_check.check_voltage(rows, findings)
    if began is not None and zero.moment is not None and began.form == zero.moment.form == "date":
        moments = likelier(np.hstack([zero.moment.readings, began.readings]))[0]
        if moments[1] != moments[0]:
            findings.notes.append(
                f"{source}: by its starting date, its clock began {duration(moments[1] - moments[0])} "
                "after the current's, and that is added to its times."
            )
            rows = rows.with_time(rows.time + moments[1] - moments[0])
    return _voltage(rows)


def _counted(rows: Rows, changes: switches.Switches, count: Count | None) -> NDArray:
    """Where the counter says nothing of an interval, or not its direction, that is the current's."""
    if count is None:
        return np.zeros((2, 0))
    net = changes.charges(rows.time, rows.current)
    ours, theirs = cross_check.accounts(rows, changes, count)
    net += np.nan_to_num(theirs - ours) * np.where(net * ours < 0, -1, 1)
    charges = np.cumsum(np.append(changes.lead * rows.current[0], net))
    some = np.unique(np.searchsorted(rows.time, np.linspace(rows.time[0], rows.time[-1], 100)))
    return np.stack([rows.time[some], charges[some]])


def _voltage(rows: Rows) -> NDArray | None:
    if rows.voltage is None:
        return None
    both = np.stack([rows.time, rows.voltage])
    return both[:, ~np.isnan(rows.voltage)] if np.isnan(rows.voltage).any() else both
