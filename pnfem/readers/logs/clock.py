"""Put the rows of a log on one clock that never goes back, or say why that cannot be done."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.findings import Findings
from pnfem.problem.wording import duration
from pnfem.readers.logs.parts import by_starting_dates, interleaved, without_overlaps
from pnfem.readers.logs.rows import Rows
from pnfem.readers.tables.times import DAY, Times, likelier


def one_clock(rows: Rows, start: Times | None, findings: Findings) -> tuple[Rows, Times | None]:
    """The rows in seconds from time 0, and the date or the time of day of that, if it is known.

    Args:
        rows: As they were read.
        start: What the case file gives as time 0. By default it is the zero of a clock of elapsed
            time, and the first row of one that tells the date or the time of day.
        findings: Is told of whatever had to be assumed.
    """
    source, forms = rows.parts[0].source, {part.form for part in rows.parts}
    dated = "date" in forms
    if len(forms - {"h:mm:ss"}) > 1 or (dated and len(forms) > 1):
        raise InputError(
            f"{source}: the parts of the log have different kinds of time "
            f"({', '.join(sorted(forms))}); export them all in the same way"
        )
    if dated:
        return _from_dates(rows, start, findings)
    if "elapsed" not in forms or (rows.time.max() < DAY and not rows.parts[0].technique):
        rows = _past_midnight(rows)
    rows, started = by_starting_dates(_without_blank_zeros(rows, findings))
    rows = _in_order(rows, findings)

    first = rows.time[0]
    if first > 1e9:
        findings.notes.append(
            f"{source}: its times seem to count from 1970, and are taken as they are. The profiles' "
            "times must count from there too; [profiles] time_offset can add the difference."
        )
    late = first > 1.5 * np.diff(rows.time).max()
    of_day = "time of day" in forms or (forms == {"h:mm:ss"} and (late or start is not None))
    if of_day:
        if start is None and "time of day" not in forms:
            findings.notes.append(
                f"{source}: its times are taken as times of day, with the first row, at "
                f'{_written(first)}, as time 0. If they are elapsed times, set [current] start = "0:00:00".'
            )
        zero = first if start is None else start.readings[0, 0] % DAY
        return rows.with_time(rows.time - zero), Times.of("time of day", np.array([zero]))
    if start is not None and start.form != "date":
        raise InputError(
            f"{source}: its clock gives elapsed times, so [current] start can only be the date and "
            'time at which that clock read 0, like "2025-03-14 22:30:00"; correct it, or remove it'
        )
    return rows, start or started


def _written(seconds: float) -> str:
    return f"{seconds // 3600:.0f}:{seconds % 3600 // 60:02.0f}:{seconds % 60:02.0f}"


def _from_dates(rows: Rows, start: Times | None, findings: Findings) -> tuple[Rows, Times]:
    source = rows.parts[0].source
    if start is not None and start.form != "date":
        raise InputError(
            f'{source}: it has dates, so [current] start needs one too, like "2025-03-14 22:30:00"'
        )
    try:
        readings = likelier(rows.clock)
        zero = readings.min(axis=1, keepdims=True) if start is None else start.readings
        readings = likelier(np.hstack([zero, readings]))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    rows = interleaved(rows.with_time(readings[0, 1:] - readings[0, 0]))
    rows = _in_order(rows, findings, restarts=False)
    gaps = np.diff(rows.time)
    if gaps.max() > 20 * DAY:
        raise InputError(
            f"{rows.place(gaps.argmax() + 1)}: by its date, this row comes {gaps.max() / DAY:.0f} days "
            "after the one before; correct it, and write dates like 2025-03-14"
        )
    # In spring, local time skips an hour.
    skipped = (np.abs(gaps - 3600) < 2 * np.median(gaps)) & (gaps > 10 * np.median(gaps))
    if skipped.sum() == 1:
        findings.notes.append(
            f"{rows.place(skipped.argmax() + 1)}: an hour passes without a row. If the clocks went "
            "forward then, export the elapsed time instead of dates."
        )
    return rows, Times("date", readings[:, :1])


def _past_midnight(rows: Rows) -> Rows:
    """Add a day wherever a clock of 24 hours has gone round."""
    steps = np.diff(rows.time)
    if steps.min() >= 0 or steps.max() <= 0:
        return rows
    gone_round = steps < -DAY / 2
    if rows.parts[0].form != "time of day":
        # These may be durations that restart at a step, and so they must come close to midnight.
        from_zero = rows.time[0] <= 1
        at_steps = rows.new_step is not None and rows.new_step[1:][steps < 0].all()
        if rows.parts[0].step_clock or rows.time.max() >= DAY or (from_zero and at_steps):
            return rows
        longest = min(1.5 * steps.max(), 3600 if from_zero else np.inf)
        gone_round &= (steps + DAY > 0) & (steps + DAY <= longest)
    return rows.with_time(rows.time + DAY * np.append(0, np.cumsum(gone_round)))


def _without_blank_zeros(rows: Rows, findings: Findings) -> Rows:
    """Where a clock shows 0 in a row and then goes on from where it was, that row has the time before.

    Some converters write the first row of each step so. A clock that has restarted goes on from 0.
    """
    time = rows.time
    blank = (time == 0) & (np.maximum.accumulate(time) > 0)
    if not blank.any() or rows.parts[0].step_clock or (np.diff(time[~blank]) < 0).any():
        return rows
    longest = np.diff(time)[~blank[:-1] & ~blank[1:]].max(initial=0)
    if not (time[1:][blank[:-1]] > 1.5 * longest).any():
        return rows
    findings.sources.append(
        f"The clock shows 0 in {blank.sum()} rows and then goes on; each has the time of the row before"
    )
    return rows.with_time(np.maximum.accumulate(time))


def _in_order(rows: Rows, findings: Findings, *, restarts: bool = True) -> Rows:
    """The rows with times that never fall."""
    rows = without_overlaps(rows)
    steps = np.diff(rows.time)
    back = np.flatnonzero(steps < 0) + 1
    if restarts and rows.parts[0].step_clock and rows.new_step is not None:
        back = np.union1d(back, np.flatnonzero(rows.new_step))
    if not len(back):
        return rows
    source = rows.parts[0].source
    if (steps <= 0).all() and len(rows.parts) == 1 and not rows.parts[0].step_clock:
        findings.notes.append(f"{source}: its rows run backwards in time, and were turned round.")
        return _reordered(rows, np.arange(len(rows))[::-1])
    if restarts and _restarts_at(rows, back):
        return _end_to_end(rows, back, findings)

    order = np.argsort(rows.time, kind="stable")
    distinct = len(np.unique(rows.time)) == len(rows) and len(rows.parts) == 1
    neighbours_swapped = np.abs(order - np.arange(len(rows))).max() <= 1
    # Two runs of a clock, sorted into each other, would make the current jump about.
    calmer = _variation(rows.current[order]) <= 1.01 * _variation(rows.current)
    shuffled = len(back) >= max(3, 0.3 * len(rows)) and not rows.parts[0].step_clock
    if distinct and calmer and (neighbours_swapped or (shuffled and rows.new_step is None)):
        findings.notes.append(
            f"{rows.place(back[0])}: the time goes back, so the rows were sorted by their times."
        )
        return _reordered(rows, order)
    at = back[0]
    mend = "correct the row or, if the clock restarts at each step, export the total time"
    if at in rows.joins():
        mend = "list the parts of one cell's log, in their order"
    raise InputError(
        f"{rows.place(at)}: the time goes back, from {duration(rows.time[at - 1])} to "
        f"{duration(rows.time[at])}; {mend}"
    )


def _variation(values: NDArray) -> float:
    return float(np.abs(np.diff(values)).sum())


def _reordered(rows: Rows, order: NDArray) -> Rows:
    return replace(rows.select(order), new_step=None)


def _restarts_at(rows: Rows, back: NDArray) -> bool:
    """Whether the clock plainly starts again from zero at each of these rows, and at the first."""
    time, last = rows.time, len(rows) - 1
    longest = np.diff(time).max()
    if rows.parts[0].step_clock and rows.new_step is not None:
        return bool((rows.new_step[back] | np.isin(back, rows.joins())).all())
    # A run begins at zero, or with the end of its first interval.
    starts = np.append(0, back)
    intervals = time[np.minimum(starts + 1, last)] - time[starts]
    at_zero = np.abs(time[starts]) <= np.maximum(0.05 * intervals, min(1.0, 0.05 * longest))
    at_zero[0] |= time[0] < 0  # with a rest before time 0
    after_one = np.abs(time[starts] - intervals) <= 0.05 * intervals
    marked = np.isin(back, rows.joins())
    if rows.new_step is not None:
        marked |= rows.new_step[back]
        after_one[1:] |= marked & (time[back] <= 1.05 * longest)
        # If its rows only end intervals, a step of one row need not turn the clock back.
        if not at_zero.all() and not np.isin(np.flatnonzero(rows.new_step), back).all():
            return False
    # One slip of a digit is not a restart: the next row would go on from the one before it.
    jumps = np.abs(rows.current[back] - rows.current[back - 1]) > 0.05 * np.abs(rows.current).max()
    goes_on = time[np.minimum(back + 1, last)] > time[back - 1]
    falls = time[back] <= 0.55 * time[back - 1]
    convincing = marked | (falls & (back < last) & (jumps | ~goes_on))
    return bool((at_zero | after_one).all() and convincing.all())


def _end_to_end(rows: Rows, restarts: NDArray, findings: Findings) -> Rows:
    """Begin each run of the clock at the last row of the run before it."""
    own = rows.time
    lengths = np.zeros(len(rows))
    lengths[restarts] = own[restarts - 1] - np.minimum(own[restarts], 0)
    where = "with each part" if np.isin(restarts, rows.joins()).all() else "at each step"
    findings.notes.append(
        f"{rows.place(restarts[0])}: the clock restarts {where}, so they were put end to end. Any "
        "pause between them is lost: export the total time, if there is one."
    )
    step_time = own if rows.step_time is None else rows.step_time
    time = np.maximum.accumulate(own + np.cumsum(lengths))  # against rounding
    return replace(rows.with_time(time), step_time=step_time)
