"""When the current changed, between two rows that differ.

It is taken to be linear between rows, which suits a smooth current and a log with rows on both sides
of each step. But many a cycler writes a row only at the end of each interval, and a ramp over that
interval would misplace half its charge. So each interval has a *switch*: the time at which the current
jumps from the value of the row before to that of the row after, or NaN if it is linear.
"""

import numpy as np
from numpy.typing import NDArray

from pnfem.problem.findings import Findings
from pnfem.problem.wording import duration
from pnfem.readers.logs.rows import Rows
from pnfem.readers.programme import jumps

_BRIEF = 0.05  # s; over less than this, a ramp is as good as a jump
_SMALL = 0.02  # of the largest current; a smaller change is no step


def find_switches(rows: Rows) -> NDArray:
    """The switches that a log's step times, or its steps, give."""
    time = rows.time
    intervals = np.diff(time)
    switches = np.full(len(intervals), np.nan)
    if rows.new_step is not None and (rows.parts[0].ends_logged or begins_with_an_end(rows)):
        switches = np.where(rows.new_step[1:], time[:-1], np.nan)
    if rows.step_time is not None:
        began = np.clip(time[1:] - rows.step_time[1:], time[:-1], time[1:])
        switches = np.where(step_time_restarts(rows), began, switches)
    means = np.array([part.means for part in rows.parts])[rows.part[1:]]
    if means.any():
        switches = np.where(means, np.fmin(switches, held(rows, means=True)), switches)
    return np.where((intervals > _BRIEF) & jumps(rows.current, 0.0), switches, np.nan)


def step_time_restarts(rows: Rows) -> NDArray:
    """For each interval, whether the step time shows that a step began within it."""
    intervals = np.diff(rows.time)
    if rows.step_time is None:
        return np.zeros(len(intervals), bool)
    before, after = rows.step_time[:-1], rows.step_time[1:]
    return (after < before + intervals / 2) & (after <= intervals + 1)


def held(rows: Rows, *, means: bool) -> NDArray:
    """The switches if each row's current flowed since the row before (`means`), or until the next."""
    return np.where(jumps(rows.current, _SMALL), rows.time[:-1] if means else rows.time[1:], np.nan)


def begins_with_an_end(rows: Rows) -> bool:
    """Whether the first row is one interval after time 0, as if it were the end of the first."""
    first, second = rows.time[:2]
    return bool(first > _BRIEF and abs(second - 2 * first) < 0.05 * first)


def interval_charges(rows: Rows, switches: NDArray) -> NDArray:
    """The charge that passes in each interval."""
    time, current = rows.time, rows.current
    # A ramp carries as much as a jump at its middle.
    at = np.where(np.isnan(switches), (time[:-1] + time[1:]) / 2, switches)
    return current[:-1] * (at - time[:-1]) + current[1:] * (time[1:] - at)


def pauses(rows: Rows, findings: Findings) -> NDArray:
    """The intervals between parts that are much longer than any within them. The cell rests there."""
    joins = rows.joins() - 1
    if not len(joins):
        return joins
    intervals = np.diff(rows.time)
    found = joins[intervals[joins] > 2 * np.delete(intervals, joins).max(initial=0)]
    for at in found:
        if intervals[at] > 1e-3 * np.ptp(rows.time):
            findings.notes.append(
                f"{rows.place(at + 1)}: this part begins {duration(intervals[at])} after the one "
                "before it ends. The cell is taken to rest meanwhile; if a part is missing, list it."
            )
    return found


def warn_of_ramps(rows: Rows, switches: NDArray, rests: NDArray, findings: Findings) -> None:
    """Warn if it matters that no row shows when the current was switched."""
    change = np.abs(np.diff(rows.current))
    intervals = np.diff(rows.time)
    unplaced = np.isnan(switches) & (change > 0.5 * np.abs(rows.current).max())
    unplaced[rests] = False
    doubt = np.where(unplaced, change * intervals / 2, 0)
    if doubt.sum() > 0.02 * np.abs(interval_charges(rows, switches)).sum():
        at = doubt.argmax()
        findings.notes.append(
            f"{rows.place(at + 1)}: the current has changed since the row {duration(intervals[at])} "
            "before, and is taken as a ramp between the two. If it was switched, export the step "
            "time or the charge too, or give [current] steps."
        )


def piecewise_linear(rows: Rows, switches: NDArray, rests: NDArray) -> tuple[NDArray, NDArray]:
    """The times and the currents of the rows, with two more for each switch and for each rest."""
    time, current = rows.time, rows.current
    at = np.setdiff1d(np.flatnonzero(~np.isnan(switches)), rests)
    where = [at + 1, at + 1, rests + 1, rests + 1]
    times = [switches[at], switches[at], time[rests], time[rests + 1]]
    currents = [current[at], current[at + 1], np.zeros(2 * len(rests))]
    lead = _lead(rows)
    if lead:
        where.append(np.array([0]))
        times.append(time[:1] - lead)
        currents.append(current[:1])
    places = np.concatenate(where)
    time = np.insert(time, places, np.concatenate(times))
    current = np.insert(current, places, np.concatenate(currents))

    # Where a clock is coarser than its rows, several share a time. They would each make a step.
    slight = np.abs(np.diff(current)) <= _SMALL * np.abs(current).max()
    shared = np.append(False, (np.diff(time) == 0) & slight)
    if shared.sum() > 100:
        return time[~shared], current[~shared]
    return time, current


def _lead(rows: Rows) -> float:
    """For how long [s] the first row's current had flowed, if that row ends the first interval."""
    if rows.step_time is None:
        stepped = rows.new_step is not None or rows.parts[0].means
        return float(rows.time[0]) if stepped and begins_with_an_end(rows) else 0.0
    lead = float(rows.step_time[0])
    longest = np.diff(rows.time[:100]).max()
    return lead if _BRIEF < lead <= 1.05 * longest and rows.current[0] else 0.0
