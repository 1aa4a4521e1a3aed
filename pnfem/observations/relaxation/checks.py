"""What can be found wrong with a cell's voltage without solving anything."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pnfem.errors import refuse
from pnfem.observations.relaxation.data import Voltage
from pnfem.observations.relaxation.rests import (
    FEWEST_ROWS,
    Relaxations,
    Rest,
    find_rests,
    negligible,
    relaxations,
    usual_size,
)
from pnfem.problem.wording import duration

if TYPE_CHECKING:
    from pnfem.experiment.case import Case

_SIGNIFICANT = 5.0  # times the scatter between neighbouring bins
# In volts, the most that a cell with two like electrodes could show. Real ones show far less.
_TYPICAL_AT_REST, _RELAXATION, _UNDER_CURRENT = 0.5, 1.0, 15.0

AGAINST_THE_PULSE = (
    "the voltage relaxes against the current's sign: after a positive current it should be positive, "
    "and fall towards zero; change the sign of the current or of the voltage (in a case file, with "
    "[voltage] sign = 1 or -1)"
)


def check_temperature(case: Case) -> None:
    """The voltage is in proportion to it."""
    if case.cell.temperature is None:
        refuse(case, 'the voltage needs the temperature; add [cell] temperature = "25 degC", say')


def check_voltage(case: Case, voltage: Voltage) -> tuple[float, list[str]]:
    """The last time that is fitted [s], and warnings; raises `InputError` if nothing can be."""
    check_temperature(case)
    rests, bins = find_rests(case.current), check_rests(case, voltage)
    _check_size(case, voltage, bins)
    used = [rest for rest in rests if rest.start in bins.starts]
    _check_decay(case, bins, used)

    notes = _about_the_current(case, bins, used)
    if len(used) < len(rests) - 1:
        notes.append(
            f"{len(rests) - 1 - len(used)} of the {len(rests) - 1} rests have too few rows of voltage "
            "after their skip, and are left out."
        )
    late = int(np.sum(voltage.time > case.current.end))
    if late:
        notes.append(f"{late} rows of voltage come after the current's log ends, and are left out.")
    return float(bins.last[-1]), notes


def check_rests(case: Case, voltage: Voltage) -> Relaxations:
    """The bins of a voltage; raises `InputError` if it has none after a pulse."""
    bins = relaxations(voltage, case.current)
    if not len(bins.starts):
        instead = ", or remove [voltage]" if case.profiles else ""
        why = _why_none(voltage, find_rests(case.current))
        refuse(case, f"the voltage has no usable rest: {why}{instead}")
    return bins


def _why_none(voltage: Voltage, rests: list[Rest]) -> str:
    if len(rests) == 1:
        return (
            "the current never stops, or never flows. Only the relaxation after a pulse is fitted, so "
            "log a rest at open circuit after it"
        )
    longest = max(rests[1:], key=lambda rest: rest.end - rest.start)
    rows = int(np.sum((voltage.time > longest.start) & (voltage.time <= longest.end)))
    if not rows and len(voltage):
        return (
            f"its rows run from {duration(voltage.time[0])} to {duration(voltage.time[-1])}, and none is "
            f"in the longest rest, which begins at {duration(longest.start)}. Check that both have one "
            "clock, and the units of their times"
        )
    return (
        f"the longest, from {duration(longest.start)}, has {rows} rows, and {FEWEST_ROWS} are needed "
        f"after the first {duration(longest.skip(voltage.skip))}. Rest for longer, log more often, or "
        "shorten [voltage] skip"
    )


def _check_size(case: Case, voltage: Voltage, bins: Relaxations) -> None:
    """A dilute cell's millivolts, if they are read as volts, may look plausible for most of a rest."""
    flowing = voltage.voltage[np.abs(case.current(voltage.time)) > negligible(case.current)]
    at_rest = np.median(np.abs(bins.voltage))
    under_current = np.median(np.abs(flowing)) if len(flowing) else 0.0
    for finding, size, most in (
        ("at rest is", at_rest, _TYPICAL_AT_REST),
        ("relaxes by", bins.largest_change(bins.voltage), _RELAXATION),
        ("under the current is", under_current, _UNDER_CURRENT),
    ):
        if size > most:
            refuse(
                case,
                f"the voltage {finding} about {size:.3g} V, where a cell with two like electrodes has "
                "millivolts; check its unit, and that its column is the voltage between those two",
            )


def _check_decay(case: Case, bins: Relaxations, rests: list[Rest]) -> None:
    """A rest should begin on the side to which its pulse pushed.

    A drifting baseline can carry either the end of the rest or the voltage before the pulse past that
    beginning, but not both. So the one that speaks more for the pulse counts.
    """
    changes, pushes, steps = [], [], []
    for rest in rests:
        own = bins.voltage[bins.start == rest.start]
        some = max(len(own) // 8, 1)
        levels = [own[-some:].mean(), *bins.voltage[bins.time < rest.start][-1:]]
        changes.append(np.ptp([part.mean() for part in np.array_split(own, len(own) // some)]))
        pushes.append(max(rest.charge * (own[:some].mean() - level) for level in levels))
        steps.append(np.abs(np.diff(own, 2)))
    # The median second difference of white noise is 1.65 standard deviations.
    differences = np.concatenate(steps)
    scatter = (float(np.median(differences)) / 1.65 if len(differences) else 0.0) + 1e-9
    score = sum(pushes) / (scatter * np.linalg.norm([rest.charge for rest in rests]) + 1e-300)
    if score < -_SIGNIFICANT:
        refuse(case, AGAINST_THE_PULSE)
    if max(changes) < 2 * scatter:
        refuse(
            case,
            f"the voltage does not relax during the rests, beside its scatter of {1e3 * scatter:.2g} mV; "
            "check that the right column was read, shorten [voltage] skip, or pass a larger current",
        )


def _about_the_current(case: Case, bins: Relaxations, rests: list[Rest]) -> list[str]:
    """A warning, if the rests carry enough current to matter."""
    starts = np.array([rest.start for rest in rests])
    ends = np.array([bins.last[bins.start == start][-1] for start in starts])
    means = (case.current.charge(ends) - case.current.charge(starts)) / (ends - starts)
    share = np.abs(means).max() / usual_size(case.current)
    if share < 0.002:
        return []
    return [
        f"During a rest the current is still {share:.1%} of that in the pulses. It is taken to flow, but "
        "to add no voltage at the electrodes. If it is only the instrument's offset, give the true "
        "current as [current] steps, and the log as [voltage] file."
    ]
