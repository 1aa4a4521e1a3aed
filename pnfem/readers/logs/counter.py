"""The charge that passed in each interval, by the instrument's own count.

Counters differ. One counts the net charge, another both directions upwards, and a third only one
direction. One runs on, another starts again at each step or cycle, and a third at each row. Which kind
a log has is judged from its own rows, and never from where we suppose that its current was switched.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.readers.logs.rows import Rows
from pnfem.readers.programme import jumps

_STEP = 0.02  # of the largest current; where nothing marks the steps, a larger change is one
_METER = 0.01  # the share by which a counter and an ammeter may differ


class Count(NamedTuple):
    """What a counter says of each interval between two rows.

    Attributes:
        current: The current in each row as the counter takes it: with its sign, or without, or in
            one direction alone; NaN where that is not known. The `charges` are its integral.
        charges: Its count, or NaN.
        restarted: Whether it started again. It then has only the charge since it did.
        first: Its count in the first row.
        resolution: Its last digit.
    """

    current: NDArray
    charges: NDArray
    restarted: NDArray
    first: float
    resolution: float


def read_count(rows: Rows) -> Count | None:
    """The count of a log that has a counter, unless that never moves while the current flows."""
    if rows.counted is None:
        return None
    current, both = rows.current, rows.counted_back is not None
    back = 0.0 if rows.counted_back is None else np.nan_to_num(np.abs(rows.counted_back))
    net = rows.counted - back

    # The counter shows its kind in the intervals through which the current keeps its direction.
    changes = rows.step_changes() | rows.breaks()
    steady = (current[:-1] * current[1:] > 0) & ~changes & np.isfinite(np.diff(net))
    passed = np.where(steady, (current[:-1] + current[1:]) / 2, 0.0)
    each_row = _restarts_at_each_row(net, passed * np.diff(rows.time))
    moves = np.sign(np.nan_to_num(net[1:] if each_row else np.diff(net)))
    if not (moves[steady] if steady.any() else moves).any():
        return None
    # For each direction: 1 if the count follows the current, -1 if it opposes it, 0 if it stands still.
    forwards, backwards = (
        np.sign(moves[among] @ passed[among]) if among.any() else None
        for among in (passed > 0, passed < 0)
    )
    sign = forwards or backwards or 1.0
    if not both and steady.any():
        # Of a direction that never lasts for two rows, it is not known whether it is counted.
        weights = [np.nan if each is None else sign * each for each in (forwards, backwards)]
        current = current * np.select([current > 0, current < 0], weights)

    resolution = max(part.resolution for part in rows.parts)
    if each_row:
        return Count(current, sign * net[1:], np.zeros_like(changes), sign * net[0], resolution)
    if not changes.any():
        changes = jumps(rows.current, _STEP)
    if both:
        gained, again = _increments(rows, rows.counted, np.fmax(sign * current, 0), changes)
        lost, also = _increments(rows, rows.counted - net, np.fmax(-sign * current, 0), changes)
        return Count(current, sign * (gained - lost), again | also, sign * net[0], resolution)
    return Count(
        current, *_increments(rows, sign * net, current, changes), sign * net[0], resolution
    )


def _restarts_at_each_row(count: NDArray, passed: NDArray) -> bool:
    """Whether the charge that `passed` in an interval is mostly the count itself, and not its change."""
    sizes = np.abs(passed)
    itself, change = (
        np.abs(np.abs(each) - sizes) < 0.2 * sizes for each in (count[1:], np.diff(count))
    )
    mostly = sizes @ itself > sizes @ ~itself
    return bool(mostly and np.sum(itself & ~change) > 10 * np.sum(change & ~itself))


def _increments(
    rows: Rows, count: NDArray, current: NDArray, changes: NDArray
) -> tuple[NDArray, NDArray]:
    """The charge of each interval by a counter of this `current`, and whether it restarted there.

    It may restart where the step `changes`, or where it has fallen. It has done so if that fits
    better with what the currents at the interval's two ends could carry.
    """
    resolution, breaks = max(part.resolution for part in rows.parts), rows.breaks()
    at = np.flatnonzero(changes | breaks | (np.abs(count[1:]) < np.abs(count[:-1])))
    before, after = current[[at, at + 1]] * (rows.time[at + 1] - rows.time[at])
    charges = np.diff(count)
    before[breaks[at]] = 0.0  # the cell may have rested
    better = _excess(charges[at], before, after) - _excess(count[at + 1], 0.0, after)
    doubt = resolution + _METER * np.maximum(np.abs(before), np.abs(after))
    restarts, runs_on = better > doubt, better < -doubt

    # Where both fit, it does as at the other steps; or else, what comes nearer to a whole interval.
    at_steps = changes[at] & ~breaks[at]
    habit = ~(np.abs(charges[at] - after) <= np.abs(count[at + 1] - after))
    if (restarts | runs_on)[at_steps].any():
        habit[at_steps] = not runs_on[at_steps].any()
    restarts |= ~runs_on & habit & (changes | breaks)[at]
    restarted = np.zeros(len(charges), bool)
    restarted[at] = restarts
    return np.where(restarted, count[1:], charges), restarted


def _excess(charge: NDArray, one: NDArray | float, other: NDArray) -> NDArray:
    """By how much a charge is outside the range between two others."""
    return np.abs(charge - np.clip(charge, np.minimum(one, other), np.maximum(one, other)))
