"""What the current did between two rows.

It is taken to be linear between rows, which suits a smooth current and a log with rows on both sides
of each step. But many a cycler writes a row only at the end of each interval, and a ramp over that
interval would misplace half its charge. And between two parts of a log, the cell may have rested.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.problem.findings import Findings
from pnfem.problem.wording import duration
from pnfem.readers.logs.counter import Count
from pnfem.readers.logs.rows import Rows
from pnfem.readers.programme import jumps

_BRIEF = 0.05  # s; over less than this, a ramp is as good as a jump
_SMALL = 0.02  # of the largest current; a smaller change is no step
_LARGE = 0.1  # a smaller one may be a meter's noise, where nothing marks a step
_HANDOVER = 10.0  # s; an instrument may take this long to begin its next technique


class Switches(NamedTuple):
    """For each interval, when the earlier row's current stops and when the later row's starts [s].

    The cell rests between the two. Both are NaN where the current is linear.

    Attributes:
        lead: For how long the first row's current had flowed [s].
    """

    stop: NDArray
    start: NDArray
    lead: float

    def charges(self, time: NDArray, current: NDArray) -> NDArray:
        """The charge that passes in each interval."""
        middle = (time[:-1] + time[1:]) / 2  # a ramp carries as much as a jump there
        stop, start = (np.where(np.isnan(at), middle, at) for at in (self.stop, self.start))
        return current[:-1] * (stop - time[:-1]) + current[1:] * (time[1:] - start)


def find_switches(rows: Rows, count: Count | None) -> Switches:
    """Place each change of the current by the best that the log has.

    That is its count of the charge; or else its step time; or else the instrument's habit of writing a
    row at the end of each step.
    """
    time, intervals = rows.time, np.diff(rows.time)
    marked = rows.step_changes() if count is None else rows.step_changes() | count.restarted
    at = np.full(len(intervals), np.nan)
    if rows.parts[0].ends_logged or _begins_with_an_end(rows):
        at = np.where(marked, time[:-1], at)
    means = np.array([part.means for part in rows.parts])[rows.part[1:]]
    at = np.where(means & jumps(rows.current, _SMALL), time[:-1], at)
    if rows.step_time is not None:
        began = np.clip(time[1:] - rows.step_time[1:], time[:-1], time[1:])
        at = np.where(rows.step_time_restarts(), began, at)
    if count is not None:
        counted = _by_the_count(rows, count)
        stepped = marked
        if not rows.step_changes().any():
            no_ramp = np.abs(counted - time[:-1] - intervals / 2) > 0.1 * intervals
            stepped = marked | (no_ramp & jumps(rows.current, _LARGE))
        at = np.where(stepped & np.isfinite(counted), counted, at)

    breaks = np.flatnonzero(rows.breaks())
    leads, is_gap = _leads(rows, count, breaks)
    at[breaks] = np.where(rows.parts[0].technique, time[breaks], at[breaks])
    stop = np.where((intervals > _BRIEF) & jumps(rows.current, 0.0), at, np.nan)
    start, gaps = stop.copy(), breaks[is_gap]
    stop[gaps], start[gaps] = time[gaps], time[gaps + 1] - leads[is_gap]
    return Switches(stop, start, _first_lead(rows, count))


def _by_the_count(rows: Rows, count: Count) -> NDArray:
    """The time of a jump that would give each interval the charge that was counted, or NaN."""
    time, intervals = rows.time, np.diff(rows.time)
    before = np.where(count.restarted, 0.0, count.current[:-1])
    change = count.current[1:] - before
    telling = jumps(rows.current, _SMALL) & (np.abs(change) > _SMALL * np.abs(rows.current).max())
    telling &= np.abs(change) * intervals > 10 * count.resolution
    lasted = (count.charges - before * intervals) / np.where(telling, change, np.nan)
    return np.clip(time[1:] - lasted, time[:-1], time[1:])


def _leads(rows: Rows, count: Count | None, breaks: NDArray) -> tuple[NDArray, NDArray]:
    """For each of the `breaks`, how long the current after it had flowed [s], and whether it is a gap.

    A part's first row comes at most one of its intervals after it began. A log that was merely cut
    into parts has a gap only where they are much further apart than any of its rows.
    """
    intervals = np.diff(rows.time)
    apart = intervals[breaks]
    intervals[breaks] = 0.0
    longest = np.zeros(len(rows.parts))
    np.maximum.at(longest, rows.part[1:], intervals)
    most = 1.05 * longest[rows.part[breaks + 1]]

    leads = np.where(apart <= most, apart, 0.0)
    told = [] if rows.step_time is None else [rows.step_time[breaks + 1]]
    if count is not None:
        told.append(_lasted(count.charges[breaks], count.current[breaks + 1]))
    for lead in told:
        leads = np.where((lead >= 0) & (lead <= most), np.minimum(lead, apart), leads)
    if rows.parts[0].technique:
        return leads, apart - leads > np.maximum(0.1 * apart, _BRIEF)
    return leads, apart > 2 * longest.max()


def _first_lead(rows: Rows, count: Count | None) -> float:
    """For how long [s] the first row's current had flowed, if that row ends the first interval."""
    told = [] if rows.step_time is None else [rows.step_time[0]]
    if count is not None:
        told.append(_lasted(count.first, count.current[0]))
    stepped = rows.new_step is not None or rows.parts[0].means
    if rows.step_time is None and stepped and _begins_with_an_end(rows):
        told.insert(0, rows.time[0])
    most = 1.05 * np.diff(rows.time)[~rows.breaks()][:100].max(initial=0)
    lead = next((each for each in told if 0 <= each <= most), 0.0)
    return float(lead) if lead > _BRIEF and rows.current[0] else 0.0


def _lasted(charge: NDArray | float, current: NDArray) -> NDArray:
    return charge / np.where(current, current, np.nan)


def _begins_with_an_end(rows: Rows) -> bool:
    """Whether the first row is one interval after time 0, as if it were the end of the first."""
    first, second = rows.time[:2]
    return bool(first > _BRIEF and abs(second - 2 * first) < 0.05 * first)


def warn_of_gaps(rows: Rows, switches: Switches, findings: Findings) -> None:
    """Say where the cell is taken to rest, though no row shows it."""
    gaps = np.flatnonzero(switches.start - switches.stop > _HANDOVER)
    if not len(gaps):
        return
    first = gaps[0]
    what = "part" if rows.part[first] != rows.part[first + 1] else "loop"
    missing = "other techniques ran, list their files too"
    if not rows.parts[0].technique:
        missing = "a part is missing, list it"
    more = f", which is the first of {len(gaps)} gaps" if len(gaps) > 1 else ""
    findings.notes.append(
        f"{rows.place(first + 1)}: this {what} begins "
        f"{duration(switches.start[first] - switches.stop[first])} after the one before it ends{more}. "
        f"The cell is taken to rest meanwhile; if {missing}."
    )


def warn_of_ramps(rows: Rows, switches: Switches, count: Count | None, findings: Findings) -> None:
    """Warn if it matters that nothing shows when the current was switched."""
    change = np.abs(np.diff(rows.current))
    intervals = np.diff(rows.time)
    unplaced = np.isnan(switches.stop) & (change > 0.5 * np.abs(rows.current).max())
    if count is not None:
        unplaced &= count.restarted | np.isnan(count.charges + np.diff(count.current))
    doubt = np.where(unplaced, change * intervals / 2, 0)
    if doubt.sum() > 0.02 * np.abs(switches.charges(rows.time, rows.current)).sum():
        at = doubt.argmax()
        findings.notes.append(
            f"{rows.place(at + 1)}: the current has changed since the row {duration(intervals[at])} "
            "before, and is taken as a ramp between the two. If it was switched, export the step "
            "time or the charge too, or give [current] steps."
        )


def piecewise_linear(rows: Rows, switches: Switches) -> tuple[NDArray, NDArray]:
    """The times and the currents of the rows, with two more for each switch and four for each gap."""
    time, current = rows.time, rows.current
    stop, start, lead = switches
    at, gaps = np.flatnonzero(~np.isnan(stop)), np.flatnonzero(start > stop)
    where = [at + 1, gaps + 1, gaps + 1, at + 1]
    times = [stop[at], stop[gaps], start[gaps], start[at]]
    currents = [current[at], np.zeros(2 * len(gaps)), current[at + 1]]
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
