"""How much the properties vary, by the evidence for a short ladder of priors.

Upwards from the default, the ladder can widen the prior. Downwards, it only yields a finding: bands that
assumed constant properties would be too narrow wherever the data merely fail to show a variation.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.fit import Fit
from pnfem.estimation.observations import Dataset
from pnfem.inference.evidence import Linearised, Quadratic
from pnfem.inference.mode import Mode, find_mode
from pnfem.inference.prior import Prior
from pnfem.problem.properties import TRANSPORT
from pnfem.problem.settings import PriorSettings
from pnfem.solvers.stepping import SolveFailed

RUNGS = (1.0, 3.0, 10.0)
"""The factors that a default variation may be multiplied by."""

_CLEARLY = math.log(2)  # the gain in evidence for which the prior is widened
_CLOSE = 0.6  # standard deviations from a mode, at which its evidence is known to 0.2
_HOPELESS = 100.0  # the loss of log evidence beyond which a fit could not change a finding
_NO_VARIATION = 1e-6  # a factor that holds a property constant, and still has an inverse


def widen(fit: Fit, settings: PriorSettings) -> tuple[Fit, dict[str, float]]:
    """The fit under the rung that the data ask for, and the factors on the variations that it widens.

    Each property has its own rung. The linearised evidence proposes the best combination, and a fit
    under that decides. Only a rung that is higher for some property, and lower for none, is tried next.
    """
    unknowns = fit.model.unknowns
    free = [name for name in unknowns.properties if f"{name}_variation" not in settings.given()]
    reached = dict.fromkeys(free, 1.0)
    while True:
        quadratic = Quadratic.around(fit.mode)
        choices = ([rung for rung in RUNGS if rung >= reached[name]] for name in free)
        rungs = [dict(zip(free, each, strict=True)) for each in itertools.product(*choices)]
        scales = [unknowns.variation_scales({n: r[n] / reached[n] for n in free}) for r in rungs]
        expected = [quadratic.under(each)[0] for each in scales]
        best = int(np.argmax(expected))
        if best == 0:  # which is the present rung
            break
        wider = _refit(fit, scales[best])
        if wider.mode.log_evidence < fit.mode.log_evidence + _CLEARLY:
            break
        fit, reached = wider, rungs[best]
    return fit, {name: factor for name, factor in reached.items() if factor > 1}


def dependence(data: Dataset, fit: Fit) -> dict[str, float]:
    """The log evidence, over that for constants, that D or t+ alone varies, and that both do.

    Any other property varies throughout.

    Returns:
        Under the names of those two, and "both".
    """
    quadratic = Quadratic.around(fit.mode)
    if fit.model.unknowns.properties == TRANSPORT:
        constant = _if_constant(data, fit, quadratic)
    else:
        constant = _if_held(fit, quadratic, -math.inf, TRANSPORT)
    held = functools.partial(_if_held, fit, quadratic, constant)
    evidences = fit.model.solver.crew.map(held, [[other] for other in reversed(TRANSPORT)])
    alone = dict(zip(TRANSPORT, evidences, strict=True))
    return {
        key: value - constant for key, value in {**alone, "both": fit.mode.log_evidence}.items()
    }


def _if_constant(data: Dataset, fit: Fit, quadratic: Quadratic) -> float:
    """The log evidence of constant properties, from a series without cosines, which is quick to fit."""
    unknowns = fit.model.unknowns
    scales = unknowns.variation_scales(dict.fromkeys(unknowns.properties, 0.0))
    kept = scales > 0
    plain = unknowns.with_series(terms=0)
    prior = Prior.independent(fit.prior.mean[kept], fit.prior.sd[kept])
    model, target = fit.model.replace(unknowns=plain), data.target(plain, prior)

    def descend(start: NDArray) -> Mode:
        return find_mode(model, target, start[kept], fit.mode.sizes, tolerance=_CLOSE)

    return _narrower_evidence(fit, quadratic, scales, descend)


def _if_held(fit: Fit, quadratic: Quadratic, narrower: float, names: Sequence[str]) -> float:
    """The log evidence that these properties are constant.

    A model that misses the data by far is slow to fit, and gives only a rough number in the end. So it
    is not fitted if it is hopeless when linearised, even with more noise to cover its errors.

    Args:
        fit: That in which they vary.
        quadratic: Its linearised likelihood.
        narrower: The log evidence for a special case of the model, which bounds its own, roughly.
        names: The properties.
    """
    scales = fit.model.unknowns.variation_scales(dict.fromkeys(names, _NO_VARIATION))
    target, sizes = replace(fit.target, prior=fit.prior.scaled(scales)), fit.mode.sizes
    hopeless = fit.mode.log_evidence - _HOPELESS
    if max(fit.mode.log_evidence + quadratic.gain(scales), narrower) < hopeless:
        start = fit.prior.coefficients(quadratic.under(scales)[1])
        tangent = Linearised(fit.mode, fit.prior)  # for which one step of any length is exact
        linear = find_mode(tangent, target, start, sizes, tolerance=math.inf)
        if linear.log_evidence < hopeless:
            return max(linear.log_evidence, narrower)

    def descend(start: NDArray) -> Mode:
        return find_mode(fit.model, target, start, sizes, tolerance=_CLOSE)

    return _narrower_evidence(fit, quadratic, scales, descend)


def _narrower_evidence(
    fit: Fit, quadratic: Quadratic, scales: NDArray, descend: Callable[[NDArray], Mode]
) -> float:
    """The log evidence under a narrower prior. The linearised mode is the best start, if it solves."""
    flattened = np.where(scales < 1, 0.0, fit.mode.whitened)
    for start in (quadratic.under(scales)[1], flattened):
        with contextlib.suppress(SolveFailed):
            return descend(fit.prior.coefficients(start)).log_evidence
    return fit.mode.log_evidence + quadratic.gain(scales)


def _refit(fit: Fit, scales: NDArray) -> Fit:
    target = replace(fit.target, prior=fit.prior.scaled(scales))
    return Fit(fit.model, target, find_mode(fit.model, target, fit.coefficients, fit.mode.sizes))
