"""The rests in a current, and the voltage during them.

Under a current, the electrodes' surfaces add a voltage that changes in ways that no simple model follows.
At rest only the electrolyte's own diffusion potential is left, so only the rests are used.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.observations.relaxation.data import Voltage
from pnfem.problem.current import Current

FEWEST_ROWS = 5
"""A rest with fewer rows of voltage, after its skip, is of no use."""

_NEGLIGIBLE = 0.01  # of the usual current
_NOISIEST = 0.1  # of the same: the most that a log's scatter can excuse
_GLITCH = 1e-3  # of all the charge: a few rows that carry less do not end a rest
_MARGIN = 5.0  # s: the least skip; and what is left out before a pulse, in case two clocks differ
_QUIETEST = 1e-6  # V: the least white noise that is believed of a log
_BINS, _BINS_BEFORE, _MOST_BINS = 60, 12, 3000  # in a relaxation, before any current, and in all


class Rest(NamedTuple):
    """A time without current.

    Attributes:
        start: When it begins [s]; -inf for the one before any current.
        end: When it ends [s].
        pulse: For how long the current had flowed before it [s].
        charge: The charge that passed in that time [C/m²].
    """

    start: float
    end: float
    pulse: float
    charge: float

    def skip(self, chosen: float | None) -> float:
        """What is left out at its start [s]."""
        return max(0.01 * self.pulse, _MARGIN) if chosen is None else chosen


def usual_size(current: Current) -> float:
    """The size of current density [A/m²] at or below which half of the charge passes.

    Unlike the largest, it is not thrown by a spike.
    """
    size, times = np.abs(current.densities), current.times
    spans = np.diff(times, prepend=times[0], append=times[-1])
    order = np.argsort(size)
    carried = np.cumsum((size * (spans[:-1] + spans[1:]))[order])
    if carried[-1] == 0:
        return float(size.max())
    return float(size[order[np.searchsorted(carried, carried[-1] / 2)]])


def negligible(current: Current) -> float:
    """The size of current density [A/m²] up to which a cell is taken to rest."""
    usual = usual_size(current)
    small = current.densities[np.abs(current.densities) <= _NOISIEST * usual]
    # The median difference of white noise is 0.95 standard deviations.
    scatter = float(np.median(np.abs(np.diff(small)))) if len(small) > 50 else 0.0
    return min(max(_NEGLIGIBLE * usual, 5 * scatter), _NOISIEST * usual)


def find_rests(current: Current) -> list[Rest]:
    """The rests in turn. The first is the one before any current."""
    times = np.concatenate([current.times[:1], current.times, [current.end]])
    flows = np.abs(current.densities) > negligible(current)
    flows = np.concatenate([[False], flows, [flows[-1]]])
    # A pulse lasts from the last quiet row before it to the first one after it.
    begins = np.flatnonzero(~flows[:-1] & flows[1:])
    ends = np.flatnonzero(flows[:-1] & ~flows[1:]) + 1
    sizes = Current(current.times, np.abs(current.densities))
    carried = sizes.charge(times[ends]) - sizes.charge(times[begins[: len(ends)]])
    real = (carried >= _GLITCH * carried.sum()) | (ends - begins[: len(ends)] > 4)
    begins = np.append(begins[: len(ends)][real], begins[len(ends) :])
    ends = ends[real]

    on, off = times[begins], times[ends]
    next_on = np.append(on, current.end)
    charges = current.charge(off) - current.charge(on[: len(off)])
    rests = [Rest(-np.inf, float(next_on[0]), 0.0, 0.0)]
    for k, start in enumerate(off.tolist()):
        rests.append(Rest(start, float(next_on[k + 1]), float(start - on[k]), float(charges[k])))
    return rests


@dataclass(frozen=True, eq=False)
class Relaxations:
    """The voltage at the rests, averaged in bins that are even in the root of the time since each began.

    Attributes:
        time: The mean time of each bin's rows, rising [s].
        voltage: Their mean voltage [V].
        count: Their number.
        first: The time of the first of them [s].
        last: That of the last [s].
        start: When the bin's rest began [s]; -inf for the one before any current.
        scatter: The standard deviation of the white noise in the rows, which their means no longer show [V].
    """

    time: NDArray
    voltage: NDArray
    count: NDArray
    first: NDArray
    last: NDArray
    start: NDArray
    scatter: float

    def __len__(self) -> int:
        return len(self.time)

    @property
    def starts(self) -> NDArray:
        """When each rest that follows a current began [s]."""
        return np.unique(self.start[np.isfinite(self.start)])

    @property
    def longest_rest(self) -> float:
        """The most time for which a rest that follows a current was logged [s]."""
        after = np.isfinite(self.start)
        return float(np.max(self.last[after] - self.start[after]))

    def largest_change(self, values: NDArray) -> float:
        """The most that these values, one for each bin, change within a rest that follows a current."""
        return max(float(np.ptp(values[self.start == start])) for start in self.starts)

    def moments(self) -> NDArray:
        """For each bin, a row of two times [s] that have its rows' mean and variance.

        They stand for evenly spaced rows in any mean, exactly so for a cubic.
        """
        gaps = (self.last - self.first) / np.maximum(self.count - 1, 1)
        sd = gaps * np.sqrt((self.count**2 - 1) / 12)
        moments = self.time[:, None] + np.outer(sd, [-1, 1])
        return np.clip(moments, self.first[:, None], self.last[:, None])


def relaxations(voltage: Voltage, current: Current) -> Relaxations:
    """Those rows of a log that can be fitted, in their bins."""
    quiet = np.abs(current(voltage.time)) <= negligible(current)
    time, values = voltage.time[quiet], voltage.voltage[quiet]
    rests = find_rests(current)
    bins = int(np.clip(_MOST_BINS // len(rests), FEWEST_ROWS, _BINS))
    table, bends = [np.empty((0, 6))], [np.empty(0)]
    for rest in rests:
        # A row at the very moment of a switch may belong to either side of it.
        until = rest.end if rest.end == current.end else np.nextafter(rest.end - _MARGIN, -np.inf)
        since = max(rest.start + rest.skip(voltage.skip), np.nextafter(rest.start, np.inf))
        rows = slice(np.searchsorted(time, since), np.searchsorted(time, until, side="right"))
        if len(time[rows]) >= (FEWEST_ROWS if rest.pulse else 1):
            count = bins if rest.pulse else _BINS_BEFORE
            table.append(_binned(time[rows], values[rows], rest.start, count))
            bends.append(np.diff(values[rows], 2))
    time, means, count, first, last, start = np.vstack(table).T
    return Relaxations(time, means, count, first, last, start, _scatter(np.concatenate(bends)))


def _scatter(bends: NDArray) -> float:
    """The white noise [V] that second differences show.

    The largest twentieth are left out, since they may be the signal's or spikes. What remains of Gaussian
    noise has 0.76 of its variance. A log with few digits may seldom change, and has its rounding instead.
    """
    sizes = np.sort(np.abs(bends))
    changes = sizes[sizes > 1e-12]
    if not len(changes):
        return _QUIETEST
    kept = sizes[: math.ceil(0.95 * len(sizes))]
    return max(math.sqrt(np.mean(kept**2) / (6 * 0.76)), changes[0] / math.sqrt(12), _QUIETEST)


def _binned(time: NDArray, values: NDArray, start: float, bins: int) -> NDArray:
    """One rest's bins, as rows with the columns of `Relaxations`."""
    clock = np.sqrt(time - start) if np.isfinite(start) else time
    edges = np.linspace(clock[0], clock[-1], bins + 1)[:-1]
    firsts = np.unique(np.searchsorted(clock, edges))
    count = np.diff(firsts, append=len(time))
    means = [np.add.reduceat(column, firsts) / count for column in (time, values)]
    ends = time[firsts], time[firsts + count - 1]
    return np.column_stack([*means, count, *ends, np.full(len(count), start)])
