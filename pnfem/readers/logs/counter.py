"""Check the integral of the current against the instrument's own count of the charge.

This catches a wrong unit, column, sign or clock. Counters differ: one runs on, another starts again at
each step or cycle, and they may count both directions upwards, or only one. So what is compared is the
charge of each interval, and each direction by itself.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.findings import Findings
from pnfem.readers import units
from pnfem.readers.logs.rows import Rows
from pnfem.readers.logs.switches import held, interval_charges, step_time_restarts

_AGREES, _WARNED, _REFUSED = 0.002, 0.01, 0.1  # shares of all the charge that passed


class _Comparison(NamedTuple):
    """The most by which the running sums differ, the two totals without sign, and the worst row."""

    difference: float
    ours: float
    theirs: float
    row: int
    restarts: int

    @property
    def share(self) -> float:
        """The difference as a share of the larger total."""
        return self.difference / max(self.ours, self.theirs)


def check_charge(rows: Rows, switches: NDArray, findings: Findings) -> tuple[Rows, NDArray] | None:
    """The rows and switches, corrected if the counter shows better ones; None if it shows nothing.

    Raises:
        InputError: If the counter and the current cannot be reconciled.
    """
    best = _best_comparison(rows, switches)
    if best is None:
        return None
    if best.share > _AGREES:
        # Each row may end the interval that its current flowed in, or begin it.
        for means in (True, False):
            trial = held(rows, means=means)
            other = _best_comparison(rows, trial)
            if other is not None and other.share < best.share / 5:
                best, switches, rows = other, trial, rows.with_parts(means=means)

    part = next(part for part in rows.parts if part.counter)
    rounding = part.resolution * (1 + best.restarts)
    share = max(best.difference - rounding, 0) / max(best.ours, best.theirs)
    unit = "C" if part.kind == units.CURRENT else "C/m2"
    finding = (
        f"{rows.place(best.row)}: by here, the integral of the current and the log's own count, "
        f"{part.counter}, differ by {best.difference:.3g} {unit}, of the {best.ours:.3g} and "
        f"{best.theirs:.3g} {unit} that they give in all"
    )
    if share > _REFUSED:
        raise InputError(
            f"{finding}; check the units, columns and sign of the current and the time, and that no "
            "rows are missing; or, if the count is the one at fault, add columns = { charge = false }"
        )
    if share > _WARNED:
        findings.notes.append(f"{finding}. The rows may be too far apart to follow the current.")
    else:
        findings.sources.append(
            f"The charge agrees with the log's own count, {part.counter}, within {max(best.share, 1e-4):.2%}"
        )
    return rows, switches


def _best_comparison(rows: Rows, switches: NDArray) -> _Comparison | None:
    """The comparison under the way of counting that fits best."""
    if rows.counted is None:
        return None
    ours = interval_charges(rows, switches)
    ways: Iterator[NDArray] = _increments(rows, rows.counted)
    if rows.counted_back is not None:
        back = _increments(rows, np.abs(rows.counted_back))
        ways = itertools.starmap(np.subtract, zip(ways, back, strict=True))
    # Under a coarse clock, the counter moves in intervals that have no length.
    forwards = np.where(ours == 0, rows.current[1:], ours) >= 0
    best = None
    for theirs in ways:
        comparison = _compare(ours, theirs, forwards)
        if best is None and comparison is None:  # the counter never moves
            return None
        if best is None or (comparison is not None and comparison.share < best.share):
            best = comparison
        if best is not None and best.share <= _AGREES:
            break
    return best


def _increments(rows: Rows, count: NDArray) -> Iterator[NDArray]:
    """The charge of each interval, or NaN, under each of the ways in which a counter may count."""
    before, after = count[:-1], count[1:]
    current = np.abs(rows.current)
    most = 1.05 * np.maximum(current[:-1], current[1:]) * np.diff(rows.time)
    resolution = max(part.resolution for part in rows.parts)
    new_step = step_time_restarts(rows)
    if rows.new_step is not None:
        new_step |= rows.new_step[1:]
    # It has started again if it has fallen to what one interval can bring.
    again = (np.abs(after) < np.abs(before)) & (np.abs(after) <= most + resolution)
    again |= new_step & (np.abs(after) < np.abs(before) - most)
    again[rows.joins() - 1] = True
    yield np.where(again, np.nan, after - before)
    yield np.where(again | new_step, np.nan, after - before)  # or it starts again at every step
    yield after  # or at every row


def _compare(ours: NDArray, theirs: NDArray, forwards: NDArray) -> _Comparison | None:
    known = ~np.isnan(theirs)
    differences = np.zeros(len(ours))
    totals = np.zeros(2)
    for direction in (forwards, ~forwards):
        chosen = known & direction
        own, counted = np.where(chosen, ours, 0), np.where(chosen, theirs, 0)
        if not counted.any():  # it counts only the other direction
            continue
        sign = 1 if (own.sum() < 0) == (counted.sum() < 0) else -1
        differences += np.abs(np.cumsum(sign * counted - own))
        totals += np.abs(own).sum(), np.abs(counted).sum()
    # What a counter gathers while the current is only noise says nothing of the rest.
    if totals.max() <= 0.01 * np.abs(ours[known]).sum():
        return None
    worst = int(differences.argmax())
    return _Comparison(differences[worst], totals[0], totals[1], worst + 1, int(np.sum(~known)))
