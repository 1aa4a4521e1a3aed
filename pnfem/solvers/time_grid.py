"""Time steps that land on every profile and follow the current, however long its log."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pnfem.problem.current import Current

_STEPS_PER_CLOCK_UNIT = 7.7
_CHARGE_TOLERANCE = 2e-4


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """The nodes of a time grid, and the current density on each step as a parabola.

    Attributes:
        nodes: Times [s].
        parabolas: For each step, (a, b, c) in a + b s + c s² [A/m²], with s from 0 to 1.
    """

    nodes: NDArray
    parabolas: NDArray

    @classmethod
    def through(cls, nodes: NDArray, current: Current) -> "TimeGrid":
        """Project the current onto a parabola on each step, which keeps the step's charge exact."""
        edges, step = _pieces(nodes, current)
        points, weights = np.polynomial.legendre.leggauss(2)
        t = edges[:-1, None] + np.diff(edges)[:, None] * (1 + points) / 2
        h = np.diff(nodes)[step, None]
        s = (t - nodes[step, None]) / h
        share = current(t) * weights * np.diff(edges)[:, None] / (2 * h)
        moments = [np.bincount(step, (share * s**k).sum(axis=1)) for k in range(3)]
        gram = 1 / (1 + np.add.outer(np.arange(3), np.arange(3)))
        return cls(nodes, np.linalg.solve(gram, moments).T)


def time_grid(current: Current, times: NDArray, fineness: float) -> TimeGrid:
    """A grid from the start of the current to the last of `times` [s], with a node at each.

    After a jump the concentration changes like √t, so the steps are uniform in √t up to the next
    profile, and in log t beyond. Steps are then halved wherever a parabola cannot follow the
    current. The number of steps grows in proportion to `fineness`.
    """
    current = current.until(times[-1])
    start = current.times[0]
    times = times[times > start]
    if len(times) == 0:
        return TimeGrid(np.array([start]), np.zeros((0, 3)))
    ramps = jumps(current, times)
    marks = np.unique(np.concatenate([ramps.ravel(), times]))
    nodes = [marks[:1]]
    for a, b in pairwise(marks):
        jump = ramps[np.searchsorted(ramps[:, 1], a, side="right") - 1, 1]
        unit = wait(jump, times, start)
        clock = np.arcsinh(np.sqrt((np.array([a, b]) - jump) / unit))
        count = np.ceil(fineness * max(_STEPS_PER_CLOCK_UNIT * (clock[1] - clock[0]), 0.55))
        ticks = np.linspace(clock[0], clock[1], int(count) + 1)[1:-1]
        nodes.append(np.append(jump + unit * np.sinh(ticks) ** 2, b))
    grid = TimeGrid.through(np.unique(np.concatenate(nodes)), current)

    # A charge q misplaced within a step h moves the concentration by about q/√(D h), against a
    # signal of about i √(T/D). The scheme is of third order, hence the cube.
    signal = np.abs(current.densities).max() * np.sqrt(times[-1] - start)
    tolerance = signal * max(_CHARGE_TOLERANCE / fineness**3, 3 * _noise(current) * 1e-2)
    for _ in range(30):
        h = np.diff(grid.nodes)
        rough = _misplaced_charge(grid, current) > tolerance * np.sqrt(h)
        if not rough.any():
            break
        grid = TimeGrid.through(np.union1d(grid.nodes, (grid.nodes[:-1] + h / 2)[rough]), current)
    return grid


def jumps(current: Current, times: NDArray) -> NDArray:
    """The times [s] at which each jump begins and ends; the start of the current is the first.

    A jump is a change between two rows that is large, well above the log's noise, and brief
    compared with the time between profiles.
    """
    t, i = current.times, current.densities
    large = np.abs(np.diff(i)) > max(0.05, 8 * _noise(current)) * np.abs(i).max()
    brief = np.diff(t) < 0.02 * (times[-1] - t[0]) / len(times)
    found = (large & brief) | ((np.diff(t) == 0) & (np.diff(i) != 0))
    return np.vstack([[t[0], t[0]], np.column_stack([t[:-1], t[1:]])[found]])


def wait(jump: float, times: NDArray, start: float) -> float:
    """The time [s] from a jump to the first profile that is late enough to show much of it."""
    shortest = 0.01 * (times[-1] - start) / len(times)
    later = times[times > jump + shortest]
    return float(later[0] - jump if len(later) else shortest)


def _noise(current: Current) -> float:
    """The scatter of a long log from row to row, relative to its largest value."""
    i = current.densities
    if len(i) < 100 or not i.any() or (np.diff(current.times) == 0).mean() > 0.25:
        return 0.0
    return float(np.median(np.abs(np.diff(i, 2))) / 1.65 / np.abs(i).max())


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
