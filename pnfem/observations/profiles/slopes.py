"""Whether the profiles slope as the current says they should, judged without solving anything."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import refuse
from pnfem.observations.profiles.data import Profiles

if TYPE_CHECKING:
    from pnfem.experiment.case import Case

_SIGNIFICANT = 4.0  # standard errors

AGAINST_THE_CURRENT = (
    "the profiles slope against the current's sign: a positive current makes salt accumulate at "
    "position 0, or at a mesh's anode; change the sign of the current (for a log, with [current] "
    "sign = -1), or measure positions from the other electrode, with [profiles] origin and direction = -1"
)


def check_slopes(case: Case, profiles: Profiles) -> None:
    """Refuse profiles that are flat, or that slope the wrong way.

    A profile's slope follows the recent current. How recent depends on the unknown diffusivity, so
    the slopes are correlated with the charge of many spans of time, and the best match decides.
    """
    x, c = profiles.position, profiles.concentration
    inside = profiles.time[2:] == profiles.time[:-2]
    if not inside.any() or profiles.transverse is not None:
        return
    # The median second difference of white noise is 1.65 standard deviations.
    scatter = np.median(np.abs(np.diff(c, 2))[inside]) / 1.65
    scatter = max(scatter, 1e-6 * case.cell.initial_concentration)
    centred = [(x[rows] - x[rows].mean(), c[rows] - c[rows].mean()) for rows in profiles.slices()]
    fall = np.array([-dx @ dc for dx, dc in centred])
    leverage = np.array([dx @ dx for dx, _ in centred])
    charge = _recent_charge(case, profiles.times)
    scores = fall @ charge / (scatter * np.sqrt(leverage @ charge**2) + 1e-300)
    if np.abs(scores).max() < _SIGNIFICANT:
        refuse(
            case,
            f"the profiles have no gradient to speak of beside their noise of {scatter:.3g} mol/m3, "
            "so they say nothing of the properties; check that the right column was read, or "
            "measure with a larger current, for longer, or nearer the electrodes",
        )
    scores *= _direction(case)  # where there is none, the fit will tell
    if scores.max() < -0.5 * scores.min():
        refuse(case, AGAINST_THE_CURRENT)


def _recent_charge(case: Case, times: NDArray) -> NDArray:
    """The charge passed before each of the times, forgotten at several exponential rates."""
    start = case.current.times[0]
    nodes = np.union1d(times, np.linspace(start, times[-1], 500))
    lives = (times[-1] - start) * np.logspace(-2.5, 1, 12)
    decay = np.diff(nodes)[:, None] / lives
    gained = np.diff(case.current.charge(nodes))[:, None] * -np.expm1(-decay) / decay
    recent = np.zeros((len(nodes), len(lives)))
    for n, kept in enumerate(np.exp(-decay)):
        recent[n + 1] = kept * recent[n] + gained[n]
    return recent[np.searchsorted(nodes, times)]


def _direction(case: Case) -> int:
    """1 if the anode is at the low end and the cathode at the high one, -1 for the reverse, or 0."""
    geometry = case.cell.geometry
    if geometry is None:
        return 1
    anode, cathode = geometry.electrode_spans
    gaps = np.array([cathode[0] - anode[1], anode[0] - cathode[1]]) > 0.8 * case.cell.length
    return int(gaps[0]) - int(gaps[1])
