"""The jumps in a current, after which the concentration changes quickly."""

import numpy as np
from numpy.typing import NDArray

from pnfem.problem.current import Current


def jumps(current: Current, times: NDArray) -> NDArray:
    """The times [s] at which each jump begins and ends; the start of the current is the first.

    A jump is a change between two rows that is large, well above the log's noise, and brief
    compared with the time between profiles.
    """
    t, i = current.times, current.densities
    large = np.abs(np.diff(i)) > max(0.05, 8 * log_noise(current)) * np.abs(i).max()
    brief = np.diff(t) < 0.02 * (times[-1] - t[0]) / len(times)
    found = (large & brief) | ((np.diff(t) == 0) & (np.diff(i) != 0))
    return np.vstack([[t[0], t[0]], np.column_stack([t[:-1], t[1:]])[found]])


def wait(jump: float, times: NDArray, start: float) -> float:
    """The time [s] from a jump to the first profile that is late enough to show much of it."""
    shortest = 0.01 * (times[-1] - start) / len(times)
    later = times[times > jump + shortest]
    return float(later[0] - jump if len(later) else shortest)


def log_noise(current: Current) -> float:
    """The scatter of a long log from row to row, relative to its largest value."""
    i = current.densities
    if len(i) < 100 or not i.any() or (np.diff(current.times) == 0).mean() > 0.25:
        return 0.0
    return float(np.median(np.abs(np.diff(i, 2))) / 1.65 / np.abs(i).max())
