"""A current as a programme of steps, in words, by which a user can see that its log was understood."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pnfem.problem.checks import duration
from pnfem.problem.current import Current

_SHOWN = 12
_JUMP, _REST = 0.05, 0.002  # shares of the largest current


class Step(NamedTuple):
    """A stretch between two jumps: its times [s], and its first, mean and last density [A/m²]."""

    start: float
    end: float
    first: float
    mean: float
    last: float
    steady: bool


def find_steps(current: Current) -> list[Step]:
    """The steps of a current. The brief ramp between two rows of a log is not one."""
    time, density = current.times, current.densities
    sizes = np.abs(np.diff(density))
    largest = np.abs(density).max()
    noise = np.median(sizes) if len(sizes) >= 100 else 0.0
    jumps = sizes > np.clip(8 * noise, _JUMP * largest, largest / 2)
    jumps |= (np.diff(time) == 0) & (sizes > 0)
    # The rows at which a run of jumps, or a run of intervals without any, begins or ends.
    edges = np.flatnonzero(np.diff(jumps, prepend=~jumps[:1], append=~jumps[-1:]))
    charges = current.charge(time[edges])
    lengths = np.diff(time[edges])
    neighbours = np.maximum(np.append(lengths[1:], 0), np.append(0, lengths[:-1]))
    brief = (lengths == 0) | (jumps[edges[:-1]] & (lengths < 0.02 * neighbours))

    steps = []
    for k in np.flatnonzero(~brief):
        a, b = edges[k], edges[k + 1]
        mean = (charges[k + 1] - charges[k]) / lengths[k]
        scatter = np.abs(density[a : b + 1] - mean).max()
        steady = scatter <= max(0.02 * largest, 8 * noise)
        steps.append(Step(time[a], time[b], density[a], mean, density[b], steady))
    if np.isinf(current.end):
        steps.append(Step(time[-1], np.inf, density[-1], density[-1], density[-1], True))
    return steps


def describe_programme(current: Current, area: float | None) -> Iterator[str]:
    """A line for each of the first steps and the last, as a current if the `area` [m²] is known."""
    factor, unit = (1e6 * area, "uA") if area else (0.1, "mA/cm2")
    largest = np.abs(current.densities).max()
    steps = find_steps(current)
    hidden = range(_SHOWN - 2, len(steps) - 1) if len(steps) > _SHOWN else range(0)
    for k, step in enumerate(steps):
        if k in hidden:
            if k == hidden.start:
                yield f"{len(hidden)} more steps"
            continue
        what = f"{factor * step.mean:.4g} {unit}"
        if not step.steady:
            what = f"{factor * step.first:.4g} to {factor * step.last:.4g} {unit} (mean {what})"
        elif abs(step.mean) <= _REST * largest:
            what = "rest"
        length = "onwards" if np.isinf(step.end) else f"for {duration(step.end - step.start)}"
        yield f"from {duration(step.start)}: {what} {length}"
