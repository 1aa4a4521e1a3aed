"""Compare a log, as it was understood, with whatever else its instrument recorded.

A wrong unit, column, sign or clock leaves a log that looks sound by itself. But most instruments also
count the charge, tell the date, or name each step's mode and the current that they set. Each such
*witness* gives its own account of every interval between two rows. The two accounts are added up over
each step, and compared both step by step and over the whole log.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.findings import Findings
from pnfem.problem.wording import duration
from pnfem.readers import units
from pnfem.readers.logs.counter import Count
from pnfem.readers.logs.rows import Rows
from pnfem.readers.logs.switches import Switches
from pnfem.readers.programme import jumps
from pnfem.readers.tables.times import DAY

_SLIGHT, _GROSS = 0.01, 0.1  # shares, of a step or of the whole log
_METER = 0.02  # of the largest current; a step with less is judged as if it had this much
_LAG = 60.0  # s; a spreadsheet may have rounded the dates to this
_TIMES = {"milliseconds": 1e-3, "seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": DAY}


class _Comparison(NamedTuple):
    """Two accounts of a log.

    Attributes:
        whole: The most by which they have come to differ, as a share of all that passed.
        step: The most by which they differ in one step, as a share of that step.
        rows: The first and the last row of that step.
        in_step: Our sum over it, and the witness's.
        in_all: The same over the whole log.
    """

    whole: float
    step: float
    rows: tuple[int, int]
    in_step: tuple[float, float]
    in_all: tuple[float, float]

    def place(self, rows: Rows) -> str:
        """The file and the lines of the worst step."""
        return f"{rows.place(self.rows[0])} to {rows.line[self.rows[1]]}"


def _compare(
    ours: NDArray,
    theirs: NDArray,
    changes: NDArray,
    *,
    slack: float = 0.0,
    floor: NDArray | None = None,
) -> _Comparison:
    """Compare two accounts of each interval.

    Args:
        ours: As the log was understood.
        theirs: By the witness; NaN where it says nothing.
        changes: Whether a step begins with each interval.
        slack: What a step's two sums may differ by through rounding.
        floor: For each interval, the least that it adds to the size of its step.
    """
    starts = np.flatnonzero(np.append(True, changes[1:]))
    known = ~np.isnan(ours + theirs)
    ours = np.nan_to_num(ours)
    theirs = np.where(known, theirs, ours)
    own, other, own_size, other_size = (
        np.add.reduceat(each, starts) for each in (ours, theirs, np.abs(ours), np.abs(theirs))
    )
    sizes = np.maximum(own_size, other_size)
    excess = own - other - np.clip(own - other, -slack, slack)
    # The errors of a charge and of a discharge may be alike, and must not cancel.
    drift = sum(np.abs(np.cumsum(excess * among)) for among in (own > 0, own <= 0))
    total = sizes.sum() or 1.0
    if floor is not None:
        sizes = np.maximum(sizes, np.add.reduceat(floor, starts))
    shares = np.abs(excess) / np.maximum(sizes, 1e-3 * total)  # in a tiny step, anything is slight
    worst = int(shares.argmax())
    rows = int(starts[worst]) + bool(changes[starts[worst]]), int([*starts, len(ours)][worst + 1])
    sums = (own[worst], other[worst]), (own.sum(), other.sum())
    return _Comparison(float(np.max(drift) / total), float(shares[worst]), rows, *sums)


def check_clocks(rows: Rows, findings: Findings) -> None:
    """Compare the times with the dates, and with the time within each step.

    Raises:
        InputError: If the clock runs at another rate than one of those.
    """
    ours, changes = np.diff(rows.time), rows.step_changes() | rows.breaks()
    if rows.second_clock is not None:
        theirs = np.diff(rows.second_clock)
        if np.nanmax(rows.second_clock, initial=0) < DAY:  # it tells the time of day
            theirs %= DAY
        _check_clock(rows, "second_clock", theirs, changes, _LAG, findings)
    if rows.step_time is not None and any("step_time" in part.headings for part in rows.parts):
        theirs = np.diff(rows.step_time)
        changes = (
            rows.breaks() | (theirs < 0) | (False if rows.new_step is None else rows.new_step[1:])
        )
        # Since the row before, the earlier step may have gone on for one more of its intervals.
        longest = np.nanmax(theirs[~changes], initial=0) or np.inf
        anew = np.clip(ours, rows.step_time[1:], rows.step_time[1:] + longest)
        theirs = np.where(changes, np.where(rows.step_time_restarts(), anew, np.nan), theirs)
        theirs[rows.breaks()] = np.nan
        _check_clock(rows, "step_time", theirs, changes, max(_LAG, longest), findings)


def _check_clock(
    rows: Rows, name: str, theirs: NDArray, changes: NDArray, slack: float, findings: Findings
) -> None:
    ours, clock, witness = np.diff(rows.time), rows.heading("clock"), rows.heading(name)
    ticks = np.flatnonzero(theirs > 0)
    if len(ticks) < 2:
        return
    # Between two ticks of either clock, so that a coarse one does not seem to stand still.
    own, other = (np.nancumsum(np.where(theirs >= 0, each, 0))[ticks] for each in (ours, theirs))
    both = np.append(True, np.diff(own) > 0)
    rate = np.median(np.diff(own[both]) / np.diff(other[both])) if both.sum() > 1 else 1.0
    if not 0.1 < rate < 10:  # no two units of time are nearer than a factor of 24
        like = [
            f", as if it were in {true} and headed as {headed}"
            for true, one in _TIMES.items()
            for headed, another in _TIMES.items()
            if abs(rate * one / another - 1) < 0.1
        ]
        raise InputError(
            f"{rows.parts[0].source}: its clock, {clock}, runs at {rate:.3g} times the rate of "
            f"{witness}{like[0] if like else ''}; correct the unit in its heading or, if {witness} is "
            "the one at fault, add columns = { second_clock = false }"
        )
    found = _compare(ours, theirs, changes, slack=slack)
    if max(found.whole, found.step) > _SLIGHT:
        lasts, by_witness = map(duration, found.in_step)
        findings.notes.append(
            f"{found.place(rows)}: this step lasts {lasts} by the clock that is used, {clock}, and "
            f"{by_witness} by {witness}. If the test was paused, or rows are missing, cut the log there "
            "or give [current] steps. If only the local time was changed, add columns = "
            "{ second_clock = false }."
        )
    else:
        findings.sources.append(f"The clock agrees with {witness}")


def check_currents(rows: Rows, switches: Switches, count: Count | None, findings: Findings) -> None:
    """Compare the current with the count of the charge, with the states, and with the set current.

    Raises:
        InputError: If it cannot be reconciled with the count.
    """
    intervals = np.diff(rows.time)
    marked = rows.step_changes()
    changes = rows.breaks() | (marked if marked.any() else jumps(rows.current, _GROSS))
    floor = _METER * np.abs(rows.current).max() * intervals
    if count is not None:
        _check_count(rows, switches, count, changes | count.restarted, floor, findings)

    ours = switches.charges(rows.time, rows.current)
    witnesses = {}
    if rows.state is not None:
        witnesses["state"] = _by_the_states(rows.state, ours)
    if rows.set_current is not None:
        held = np.diff(rows.set_current) == 0
        witnesses["set_current"] = np.where(held, rows.set_current[1:] * intervals, np.nan)
    for name, theirs in witnesses.items():
        found = _compare(ours, np.where(rows.breaks(), np.nan, theirs), changes, floor=floor)
        if max(found.whole, found.step) > _GROSS:
            findings.notes.append(
                f"{_disagreement(rows, found, rows.heading(name))}. The measured current is used; check "
                "its unit, its column and its sign."
            )
        else:
            findings.sources.append(f"The current agrees with {rows.heading(name)}")


def _by_the_states(state: NDArray, ours: NDArray) -> NDArray:
    """Our charges, with none in a rest, and with opposite signs in a charge and a discharge."""
    within = np.where(np.diff(state) == 0, state[1:], np.nan)
    if not np.nanmin(within, initial=0) < 0 < np.nanmax(within, initial=0):
        within[within != 0] = np.nan
    return within * np.abs(ours) * np.copysign(1, np.nansum(within * ours))


def _check_count(
    rows: Rows,
    switches: Switches,
    count: Count,
    changes: NDArray,
    floor: NDArray,
    findings: Findings,
) -> None:
    intervals = np.diff(rows.time)
    # A clock that is coarser than its rows leaves each step's length open by one of its ticks.
    tick = intervals[intervals > 0].min(initial=np.inf) if np.median(intervals) == 0 else 0.0
    slack = count.resolution + np.abs(rows.current).max() * min(tick, rows.time[-1] - rows.time[0])
    found = _compare(*accounts(rows, switches, count), changes, slack=slack, floor=floor)
    names = [rows.heading("counted")]
    if rows.counted_back is not None:
        names.append(rows.heading("counted_back"))
    witness = f"the log's own count, {' and '.join(names)},"
    if found.whole > _GROSS:
        raise InputError(
            f"{_disagreement(rows, found, witness)}; check the units, columns and sign of the current "
            "and the time, and that no rows are missing, as they are between the loops of a technique; "
            "or, if the count is the one at fault, add columns = { charge = false }"
        )
    if found.whole > _SLIGHT or found.step > _GROSS:
        findings.notes.append(
            f"{_disagreement(rows, found, witness)}. The rows may be too far apart to follow the current."
        )
    else:
        findings.sources.append(
            f"The charge agrees with {witness} within {max(found.whole, 1e-4):.2%}"
        )


def accounts(rows: Rows, switches: Switches, count: Count) -> tuple[NDArray, NDArray]:
    """The charge of each interval as the counter takes it: by the current, and by the count or NaN."""
    ours, intervals = switches.charges(rows.time, count.current), np.diff(rows.time)
    # Before it restarted, the earlier step may have gone on for one more of its intervals.
    within = ~(rows.step_changes() | rows.breaks() | count.restarted)
    longest = intervals[within].max() if within.any() else np.inf
    most = np.where(count.restarted, count.current[:-1] * np.minimum(intervals, longest), 0.0)
    uncounted = np.clip(ours - count.charges, np.minimum(most, 0), np.maximum(most, 0))
    return ours, np.where(rows.breaks(), np.nan, count.charges + uncounted)


def _disagreement(rows: Rows, found: _Comparison, witness: str) -> str:
    unit = "C" if rows.parts[0].kind == units.CURRENT else "C/m2"
    own, other, own_total, other_total = (
        f"{q:z.3g} {unit}" for q in (*found.in_step, *found.in_all)
    )
    return (
        f"{found.place(rows)}: in this step the current gives {own}, and {witness} gives {other}. "
        f"Over the whole log they give {own_total} and {other_total}"
    )


def check_voltage(rows: Rows, findings: Findings) -> None:
    """Compare the voltage with the difference between the two electrodes' potentials."""
    if rows.voltage is None or rows.electrodes is None:
        return
    witness = rows.heading("electrodes")
    differences = np.abs(rows.voltage - rows.electrodes)
    mean = np.nansum(differences) / max(np.isfinite(differences).sum(), 1)
    if mean > max(2e-4, _SLIGHT * np.nanstd(rows.voltage)):  # two meters may differ by 0.2 mV
        findings.notes.append(
            f"{rows.parts[0].source}: the voltage that is used differs from {witness} by "
            f"{1e3 * mean:.3g} mV on average. With a reference electrode, that difference is the cell's "
            "voltage, and it is taken unless the case file's columns name another."
        )
    for part in rows.parts:
        if "electrodes" not in part.headings:
            findings.notes.append(
                f"{part.source}: it lacks the counter electrode's potential, which other parts have. If "
                "the cell has a reference electrode, this part's voltage is not the cell's; export it "
                "with that column too."
            )
            break
