"""Time steps that follow the current, however long its log, and the states between them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from pnfem.problem.current import Current
from pnfem.solvers.interpolation import Cubics, interval_of
from pnfem.solvers.jumps import jumps, log_noise, wait

_STEPS_PER_CLOCK_UNIT = 5.8
_EVEN_STEPS = 4.0  # in each stretch besides those, for the properties that change as time goes on
_CHARGE_TOLERANCE = 2e-4
_ONSET = 1 / 60  # of a stretch's unit: about the first step of a coarse grid
_LANDING_COST = 1.25  # the most by which landing on the observations may multiply the steps


class Stretch(NamedTuple):
    """A span of time in which the solution is smooth: from a jump to the next, or a jump's ramp.

    After a jump the concentration changes like √t. It is smooth in the *graded clock*
    arsinh √(t/unit), which runs like √t at first, and like log t later.

    Attributes:
        start: When it begins [s].
        end: When it ends [s].
        unit: The clock's unit [s]; 0 for a ramp, whose clock is the time itself.
    """

    start: float
    end: float
    unit: float

    def nodes(self, stops: NDArray, fineness: float) -> NDArray:
        """Nodes after the start [s], which include the stops and the end.

        They are even in a sum of the clock and the time. The clock alone would suit constant
        properties, but its late steps are too long for a profile that is still changing its shape.
        """
        apart = 1e-9 * (self.end - self.start)
        stops = stops[(stops > self.start + apart) & (stops < self.end - apart)]
        stops = stops[np.diff(stops, prepend=-np.inf) > apart]
        if self.unit == 0:
            even = np.linspace(self.start, self.end, int(np.ceil(fineness)) + 2)[1:]
            return np.append(stops, self.end) if len(stops) else even
        length = self.end - self.start

        def steps_until(elapsed: NDArray) -> NDArray:
            graded = _STEPS_PER_CLOCK_UNIT * _clock(elapsed, self.unit)
            return graded + _EVEN_STEPS * elapsed / length

        clock = np.linspace(0.0, _clock(np.array(length), self.unit), 200)
        steps = steps_until(self.unit * np.sinh(clock) ** 2)
        marks = np.array([self.start, *stops, self.end])
        nodes = []
        for mark, (first, last) in zip(
            marks[1:], pairwise(steps_until(marks - self.start)), strict=True
        ):
            count = np.ceil(fineness * max(last - first, 0.55))
            ticks = np.interp(np.linspace(first, last, int(count) + 1)[1:-1], steps, clock)
            nodes.append(np.append(self.start + self.unit * np.sinh(ticks) ** 2, mark))
        return np.concatenate(nodes)


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """The nodes of a time grid, and the current density on each step as a parabola.

    Attributes:
        nodes: Times [s].
        parabolas: For each step, (a, b, c) in a + b s + c s² [A/m²], with s from 0 to 1.
        stretches: Those that the steps lie in.
    """

    nodes: NDArray
    parabolas: NDArray
    stretches: Sequence[Stretch]

    def interpolation(self, times: NDArray) -> scipy.sparse.csr_array:
        """The matrix from the states at the nodes to those at `times` [s]."""
        if not self.stretches:
            return scipy.sparse.csr_array(np.ones((len(times), 1)))
        times = np.maximum(times, self.nodes[0])  # the cell rests until then
        step = interval_of(self.nodes, times)
        start, _, unit = self._stretch_of_step[step].T
        ends = np.array([self.nodes[step], times, self.nodes[step + 1]])
        before, now, after = _clock(ends - start, unit)
        return self._cubics.matrix(step, (now - before) / (after - before))

    def rates(self, times: NDArray) -> scipy.sparse.csr_array:
        """The matrix from the states at the nodes to their rates of change [1/s] at `times` [s].

        Just after a jump the rate is infinite, and says nothing of what a shift of any real size
        would do. So within the onset of a stretch, the mean rate over the onset is given; and at the
        jump itself, the rate from before it.
        """
        times = np.maximum(times, self.nodes[0])
        step = interval_of(self.nodes, times)
        start, end, unit = self._stretch_of_step[step].T
        margin = 1e-5 * (self.nodes[step + 1] - self.nodes[step])
        next_jump = np.where(times <= start, start, np.where(times <= end, end, np.inf))
        earlier, later = times - margin, np.minimum(times + margin, next_jump)
        onset_end = np.minimum(start + _ONSET * unit, end)
        in_onset = (times > start) & (times < onset_end)
        earlier, later = np.where(in_onset, start, earlier), np.where(in_onset, onset_end, later)
        change = self.interpolation(later) - self.interpolation(earlier)
        return scipy.sparse.diags_array(1 / (later - earlier)) @ change

    @functools.cached_property
    def _stretch_of_step(self) -> NDArray:
        table = np.array(self.stretches)
        return table[np.searchsorted(table[:, 0], self.nodes[:-1], side="right") - 1]

    @functools.cached_property
    def _cubics(self) -> Cubics:
        pieces = []
        for start, end, unit in self.stretches:
            own = self.nodes[(self.nodes >= start) & (self.nodes <= end)]
            pieces.append(Cubics.through(_clock(own - start, unit)))
        return Cubics.join(pieces)


def time_grid(
    current: Current, times: NDArray, fineness: float, stops: ArrayLike = (), slack: float = 0.0
) -> TimeGrid:
    """A grid from the start of the current to the last observation.

    Its steps are graded in each stretch, and then halved wherever a parabola cannot follow
    the current. It lands on the observations, if their times are exact and that costs few steps.

    Args:
        current: The current density.
        times: The times of the observations, rising [s].
        fineness: A factor on the number of steps.
        stops: Times that must be nodes [s].
        slack: How much later than `times` an observation may turn out to be [s].
    """
    times = np.union1d(times, stops)
    end = times[-1] + slack
    current = current.until(end)
    start = current.times[0]
    observed, times = times, times[times > start]
    if len(times) == 0:
        return TimeGrid(np.array([start]), np.zeros((0, 3)), [])
    stretches = _stretches(current, times, end)

    def nodes_through(marks: NDArray) -> NDArray:
        later = [stretch.nodes(marks, fineness) for stretch in stretches]
        return np.unique(np.concatenate([[start], *later]))

    nodes = nodes_through(np.unique(stops))
    if slack == 0 and len(times) <= _LANDING_COST * len(nodes):
        landing = nodes_through(times)
        nodes = landing if len(landing) <= _LANDING_COST * len(nodes) else nodes
    if slack > 0:
        nodes = _with_short_first_steps(nodes, stretches, observed, slack)

    # A charge q misplaced within a step h moves the concentration by about q/√(D h), against a
    # signal of about i √(T/D). The scheme is of third order, hence the cube.
    signal = np.abs(current.densities).max() * np.sqrt(end - start)
    tolerance = signal * max(_CHARGE_TOLERANCE / fineness**3, 3 * log_noise(current) * 1e-2)
    grid = TimeGrid(nodes, _parabolas(nodes, current), stretches)
    for _ in range(30):
        h = np.diff(grid.nodes)
        rough = _misplaced_charge(grid, current) > tolerance * np.sqrt(h)
        if not rough.any():
            break
        nodes = np.union1d(grid.nodes, (grid.nodes[:-1] + h / 2)[rough])
        grid = TimeGrid(nodes, _parabolas(nodes, current), stretches)
    return grid


def _clock(elapsed: NDArray, unit: NDArray | float) -> NDArray:
    """The clock of a `Stretch`, at times since its start [s]."""
    graded = np.arcsinh(np.sqrt(elapsed / np.where(unit > 0, unit, 1.0)))
    return np.where(unit > 0, graded, elapsed)


def _stretches(current: Current, times: NDArray, end: float) -> list[Stretch]:
    ramps = jumps(current, times)
    edges = np.union1d(ramps.ravel(), [end])
    ramp_starts = ramps[ramps[:, 0] < ramps[:, 1], 0]
    observed = np.union1d(times, [end])
    stretches = [
        Stretch(a, b, 0.0 if a in ramp_starts else wait(a, observed, edges[0]))
        for a, b in pairwise(edges.tolist())
    ]
    # A rest before the first pulse follows no jump, so unless it is observed, a few even steps will do.
    if times[0] > edges[1] and not current.densities[current.times < edges[1]].any():
        stretches[0] = stretches[0]._replace(unit=0.0)
    return stretches


def _with_short_first_steps(
    nodes: NDArray, stretches: Sequence[Stretch], times: NDArray, slack: float
) -> NDArray:
    """Divide the first step after each jump that an observation could come just after.

    The error of a first step is a fixed share of the change within it, however fine the grid. So it
    is much cheaper to shorten that one step than all of them.
    """
    added = []
    for start, _, unit in stretches:
        if unit > 0 and np.abs(times - start).min() < slack:
            first_step = nodes[np.searchsorted(nodes, start) + 1] - start
            added.append(start + first_step / 2.5 ** np.arange(1, 5))
    return np.union1d(nodes, added)


def _parabolas(nodes: NDArray, current: Current) -> NDArray:
    """Project the current onto a parabola on each step, which keeps the step's charge exact."""
    edges, step = _pieces(nodes, current)
    points, weights = np.polynomial.legendre.leggauss(2)
    t = edges[:-1, None] + np.diff(edges)[:, None] * (1 + points) / 2
    h = np.diff(nodes)[step, None]
    s = (t - nodes[step, None]) / h
    share = current(t) * weights * np.diff(edges)[:, None] / (2 * h)
    moments = [np.bincount(step, (share * s**k).sum(axis=1)) for k in range(3)]
    gram = 1 / (1 + np.add.outer(np.arange(3), np.arange(3)))
    return np.linalg.solve(gram, moments).T


def _pieces(nodes: NDArray, current: Current) -> tuple[NDArray, NDArray]:
    """The edges of pieces on which the current is linear, and the step that holds each piece."""
    rows = current.times
    edges = np.union1d(nodes, rows[(rows > nodes[0]) & (rows < nodes[-1])])
    return edges, np.searchsorted(nodes, edges[:-1], side="right") - 1


def _misplaced_charge(grid: TimeGrid, current: Current) -> NDArray:
    """For each step, the most by which the parabola's running charge strays [C/m²]."""
    edges, step = _pieces(grid.nodes, current)
    start, h = grid.nodes[step], np.diff(grid.nodes)[step]
    s = (edges[:-1] - start) / h
    a, b, c = grid.parabolas[step].T
    charge = current.charge(edges[:-1]) - current.charge(start)
    worst = np.zeros(len(grid.parabolas))
    np.maximum.at(worst, step, np.abs(charge - h * s * (a + s * (b / 2 + s * c / 3))))
    return worst
