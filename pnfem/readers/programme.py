"""A current as a programme of steps, in words, by which a user can see that its log was understood."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.problem.current import Current
from pnfem.problem.findings import abridged
from pnfem.problem.wording import duration

_JUMP, _REST = 0.05, 0.002  # shares of the largest current


class Step(NamedTuple):
    """A stretch between two jumps: its times [s], and its first, mean and last density [A/m²]."""

    start: float
    end: float
    first: float
    mean: float
    last: float
    steady: bool


def jumps(values: NDArray, least: float) -> NDArray:
    """For each interval, whether the values change by more than their noise.

    A change of less than the share `least` of the largest value is no jump, and one of half always is.
    """
    largest = np.abs(values).max()
    return np.abs(np.diff(values)) > np.clip(_noise(values), least * largest, largest / 2)


def _noise(values: NDArray) -> float:
    """A change from one row to the next that noise hardly ever reaches. Few rows show no noise."""
    sizes = np.abs(np.diff(values))
    return 8 * float(np.median(sizes[:: len(sizes) // 10_000 + 1])) if len(sizes) >= 100 else 0.0


def find_steps(current: Current) -> list[Step]:
    """The steps of a current. The brief ramp between two rows of a log is not one."""
    time, density = current.times, current.densities
    tolerance = max(0.02 * np.abs(density).max(), _noise(density))
    jumping = jumps(density, _JUMP) | ((np.diff(time) == 0) & (np.diff(density) != 0))
    # The rows at which a run of jumps, or a run of intervals without any, begins or ends.
    edges = np.flatnonzero(np.diff(jumping, prepend=~jumping[:1], append=~jumping[-1:]))
    charges = current.charge(time[edges])
    lengths = np.diff(time[edges])
    neighbours = np.maximum(np.append(lengths[1:], 0), np.append(0, lengths[:-1]))
    brief = (lengths == 0) | (jumping[edges[:-1]] & (lengths < 0.02 * neighbours))

    steps = []
    for k in np.flatnonzero(~brief):
        a, b = edges[k], edges[k + 1]
        mean = (charges[k + 1] - charges[k]) / lengths[k]
        scatter = np.abs(density[a : b + 1] - mean).max()
        steady = scatter <= tolerance
        steps.append(Step(time[a], time[b], density[a], mean, density[b], steady))
    if np.isinf(current.end):
        steps.append(Step(time[-1], np.inf, density[-1], density[-1], density[-1], True))
    return steps


def describe_programme(current: Current, area: float | None) -> list[str]:
    """A line for each of the first steps and the last, as a current if the `area` [m²] is known."""
    factor, unit = (1e6 * area, "uA") if area else (0.1, "mA/cm2")
    largest = np.abs(current.densities).max()
    lines = []
    for step in find_steps(current):
        what = f"{factor * step.mean:.4g} {unit}"
        if not step.steady:
            what = f"{factor * step.first:.4g} to {factor * step.last:.4g} {unit} (mean {what})"
        elif abs(step.mean) <= _REST * largest:
            what = "rest"
        length = "onwards" if np.isinf(step.end) else f"for {duration(step.end - step.start)}"
        lines.append(f"from {duration(step.start)}: {what} {length}")
    return abridged(lines, "more steps")
