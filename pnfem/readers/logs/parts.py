"""Put the parts of a log together: by their dates, in the order in which they ran, and each row once."""

import itertools

import numpy as np

from pnfem.errors import InputError
from pnfem.problem.wording import duration
from pnfem.readers.logs.rows import Rows
from pnfem.readers.tables.times import Times, likelier

_ROUNDING = 3.0  # s; two parts may overlap by this, since their dates are in whole seconds


def by_starting_dates(rows: Rows) -> tuple[Rows, Times | None]:
    """Place each part by the date at which its own clock began, if every part gives one.

    Returns:
        The rows, and the earliest of those dates, which is their time 0.
    """
    dates = [part.started for part in rows.parts if part.started is not None]
    try:
        readings = likelier(np.hstack(dates)) if len(dates) == len(rows.parts) else None
    except InputError:
        readings = None
    if readings is None:
        return interleaved(rows), None
    earliest = readings[:, [readings[0].argmin()]]
    offsets = readings[0] - earliest[0]
    rows = interleaved(rows.with_time(rows.time + offsets[rows.part]))
    time = rows.time.copy()
    for join in rows.joins():
        overlap = time[join - 1] - time[join]
        if 0 < overlap < _ROUNDING:
            time[join:] += overlap
        elif overlap > 0 and offsets[rows.part[join]] != offsets[rows.part[join - 1]]:
            raise InputError(
                f"{rows.place(join)}: by the date in its file, this part begins {duration(overlap)} "
                "before the one before it ends; list the parts of one cell's log, in their order"
            )
    return rows.with_time(time), Times("date", earliest)


def interleaved(rows: Rows) -> Rows:
    """The rows of several techniques, in the order in which they ran.

    In a loop, each technique's file holds several runs, between which the others ran. Where a file
    does not list its loops, a run ends at an interval that is much longer than its two neighbours.
    Runs that would overlap are not of one cell's log, and are left as they are.
    """
    if len(rows.parts) == 1 or not all(part.technique for part in rows.parts):
        return rows
    breaks = rows.breaks()
    intervals = np.pad(np.where(breaks, np.inf, np.diff(rows.time)), 1, constant_values=np.inf)
    lone = intervals[1:-1] > 2 * np.maximum(intervals[:-2], intervals[2:])
    firsts = np.flatnonzero(np.append(True, breaks | lone))
    stops = np.append(firsts[1:], len(rows))
    begins, ends = rows.time[firsts], rows.time[stops - 1]
    order = np.lexsort((ends, begins))
    if (np.diff(order) > 0).all() or (ends[order[:-1]] - begins[order[1:]] >= _ROUNDING).any():
        return rows
    return rows.select(np.concatenate([np.arange(firsts[k], stops[k]) for k in order]))


def without_overlaps(rows: Rows) -> Rows:
    """Leave out the first rows of a part where they repeat the last rows of the one before."""
    keep = np.ones(len(rows), bool)
    for first, join in itertools.pairwise([0, *rows.joins()]):
        earlier = first + np.flatnonzero(rows.time[first:join] >= rows.time[join])
        again = earlier - earlier[:1] + join
        if not len(earlier) or again[-1] >= len(rows):
            continue
        if all(np.array_equal(v[earlier], v[again]) for v in (rows.time, rows.current)):
            if len(earlier) == join - first > 1:
                raise InputError(
                    f"{rows.place(join)}: this part repeats all the rows of the one before it; list "
                    "each part of the log once"
                )
            keep[again] = False
    return rows if keep.all() else rows.select(keep)
