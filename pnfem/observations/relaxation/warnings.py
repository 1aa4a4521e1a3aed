"""Warnings of relaxations that cannot answer, or that began from a gradient; each says what to change."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pnfem.bands import Band
from pnfem.observations.relaxation.classical import SETTLED, time_constant
from pnfem.observations.relaxation.fit import VoltageFit
from pnfem.observations.relaxation.rests import FEWEST_ROWS
from pnfem.parameters.names import Name
from pnfem.problem.cell import DEEPEST
from pnfem.problem.wording import about, duration

if TYPE_CHECKING:
    from pnfem.results.cell_result import CellResult
    from pnfem.results.result import Result

_CLEAR = 5.0  # the ratio of a signal to its disturbance that is worth aiming for


def about_the_relaxations(result: Result, minima: Sequence[float]) -> Iterator[str]:
    """Those of every cell that has a voltage, given the lowest concentration in each cell [mol/m³]."""
    for cell, lowest in zip(result.cells, minima, strict=True):
        if cell.voltage is None:
            continue
        fit, tau = cell.voltage, time_constant(result, cell)
        said = [*_unsettled(result, cell, fit, tau), *_misshapen(fit, tau)]
        if cell.images is None:
            weak = list(_weak(fit, cell.cell.depletion(lowest)))
            said += [*weak, *_short(fit, tau, is_weak=bool(weak))]
        yield from about(cell.label, said)
    if result.cells and not any(cell.images for cell in result.cells):
        fits = {cell: cell.voltage for cell in result.cells if cell.voltage}
        strongest = max(fits, key=lambda cell: _size(fits[cell], fits[cell].fitted))
        outlasted = _outlasted(fits[strongest], time_constant(result, strongest))
        yield from about(strongest.label, outlasted)


def _unsettled(result: Result, cell: CellResult, fit: VoltageFit, tau: Band) -> Iterator[str]:
    """Of a gradient that nobody declared, and that is three standard deviations from 0.

    Its decay before the pulse must outweigh the baseline's whole drift, or it may be a part of that.
    """
    gradient = result.constants().get(Name(cell.label, "initial_gradient"))
    if gradient is None or cell.cell.initial_gradient != 0:
        return
    before = fit.fitted[np.isinf(fit.bins.start)]
    stands_out = len(before) > 0 and np.ptp(before) > np.ptp(fit.baseline)
    if stands_out and abs(gradient.value) > 0.75 * (gradient.upper - gradient.lower):
        wait = _rounded(SETTLED * tau.value)
        yield (
            "The cell had not settled when its log began. It looks as if an earlier pulse had left the "
            f"concentration at the electrodes {abs(gradient.value):.1%} from its mean, and the bands allow "
            'for that. If you have that pulse\'s log, give it too, as in file = ["earlier.csv", "this.csv"]; '
            f"next time, rest for {wait} in between. If there was no such pulse, give [cell] "
            "initial_gradient = 0, or the bands may miss."
        )


def _misshapen(fit: VoltageFit, tau: Band) -> Iterator[str]:
    """A drift is as large at one time as at another. One that comes only after a pulse is something else."""
    bins = fit.bins

    def wandering(chosen: NDArray) -> float:
        """How far the baseline departs from a straight line."""
        time, baseline = bins.time[chosen], fit.baseline[chosen]
        return float(np.ptp(baseline - np.polynomial.Polynomial.fit(time, baseline, 1)(time)))

    for start in bins.starts:
        own = bins.start == start
        # The later part must be no shorter, or any drift would seem straighter there.
        settled = min(SETTLED * tau.value, (bins.last[own][-1] - start) / 2)
        early = own & (bins.time - start < settled)
        late = own & ~early
        if min(early.sum(), late.sum()) < FEWEST_ROWS:
            continue
        if wandering(early) > 3 * (wandering(late) + bins.scatter):
            yield (
                "The model does not follow the shape of the relaxation: in the first "
                f"{_rounded(settled)} of the rest from {duration(start)}, a hump or a step of "
                f"{1e3 * wandering(early):.2g} mV is left over, which is like neither an interface nor the "
                "later drift. So the bands may be too narrow, and miss the truth. Repeat the pulse, or "
                "lengthen [voltage] skip to pass over it."
            )
            return


def _short(fit: VoltageFit, tau: Band, *, is_weak: bool) -> Iterator[str]:
    """A short rest leaves τ unsure, so its upper limit counts, unless the best fit has died away.

    A weak signal leaves it unsure too. Then the rest is blamed only if it is short for certain.
    """
    longest = fit.bins.longest_rest
    if longest < (tau.lower if is_weak else min(tau.upper, 3 * tau.value)):
        yield (
            f"The rest is too short: it lasts {duration(longest)}, and the cell's time constant "
            f"may be as long as {_rounded(tau.upper)}. So slow diffusion cannot be told from a "
            f"drift. Rest for at least {_rounded(SETTLED * tau.value)}, or use a thinner cell."
        )


def _weak(fit: VoltageFit, depleted: float) -> Iterator[str]:
    signal, drift, interface = (
        _size(fit, part) for part in (fit.fitted, fit.baseline, fit.interface)
    )
    disturbance, words, mend = max(
        (drift, "baseline's drift", "steady the temperature and let a new cell age"),
        (interface, "relaxation of the electrodes' surfaces", "use a thicker cell"),
    )
    if signal > disturbance:
        return
    factor = min(_CLEAR * disturbance / signal, DEEPEST / depleted)
    if factor > 1.5:
        mend = f"pass {factor:.2g} times the current, or {mend}"
    else:
        mend = f"the salt allows little more current, so {mend}"
    yield (
        f"The signal is weak: the electrolyte relaxes by {1e3 * signal:.2g} mV, which is no more than the "
        f"{words}, {1e3 * disturbance:.2g} mV. The bands allow for that, but this cell says little. To "
        f"narrow them, {mend}."
    )


def _outlasted(fit: VoltageFit, tau: Band) -> Iterator[str]:
    """Of two decays in a study's clearest cell, only the prior can say which is the diffusion."""
    if fit.interface is None:
        return
    bins = fit.bins
    late = np.isfinite(bins.start) & (bins.time - bins.start > 3 * tau.value)
    interface, diffusion = np.sign(fit.fitted[late]) * [fit.interface[late], fit.fitted[late]]
    if np.any(interface > np.maximum(diffusion, 3 * bins.scatter)):
        yield (
            f"The diffusion, with its time constant of {_rounded(tau.value)}, is outlasted by a slower "
            "decay, which was put down to the electrodes' surfaces. If it is the other way round, D is far "
            "lower than its band. If you know D roughly, give [prior] diffusivity, and "
            "diffusivity_spread = 0.3."
        )


def _size(fit: VoltageFit, part: NDArray | None) -> float:
    """The most that a part of the voltage changes within a rest [V]."""
    return 0.0 if part is None else fit.bins.largest_change(part)


def _rounded(seconds: float | NDArray) -> str:
    return duration(float(f"{seconds:.2g}"))
