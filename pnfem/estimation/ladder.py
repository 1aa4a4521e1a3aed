"""How much the properties vary, by the evidence for a short ladder of priors.

Upwards from the default, the ladder can widen the prior. Downwards, it only yields a finding: bands that
assumed constant properties would be too narrow wherever the data merely fail to show a variation.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.fit import Fit
from pnfem.inference.evidence import Quadratic
from pnfem.inference.mode import find_mode
from pnfem.problem.settings import PriorSettings
from pnfem.solvers.stepping import SolveFailed

RUNGS = (1.0, 3.0, 10.0)
"""The factors that a default variation may be multiplied by."""

_CLEARLY = math.log(3)  # the gain in evidence for which the prior is widened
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
        wider = _refit(fit, scales[best], fit.coefficients)
        if wider.mode.log_evidence < fit.mode.log_evidence + _CLEARLY:
            break
        fit, reached = wider, rungs[best]
    return fit, {name: factor for name, factor in reached.items() if factor > 1}


def dependence(fit: Fit) -> dict[str, float]:
    """The log evidence, over that for constants, that each property alone varies, and that all do.

    Returns:
        Under the names of the properties, and "both".
    """
    unknowns = fit.model.unknowns
    quadratic = Quadratic.around(fit.mode)

    def evidence(varying: str | None) -> float:
        held = {name: _NO_VARIATION for name in unknowns.properties if name != varying}
        return _evidence(fit, quadratic, unknowns.variation_scales(held))

    constant = evidence(None)
    alone = {name: evidence(name) - constant for name in unknowns.properties}
    return alone | {"both": fit.mode.log_evidence - constant}


def _evidence(fit: Fit, quadratic: Quadratic, scales: NDArray) -> float:
    """The log evidence under a narrower prior: to within about 0.2, or a tenth of its loss."""
    expected, whitened = quadratic.under(scales)
    loss = quadratic.under(np.ones(len(scales)))[0] - expected
    tolerance = math.sqrt(max(0.4, 0.2 * loss))
    # The linearised mode is the better start, unless it lies too far off to be solved.
    held = np.where(scales < 1, 0.0, fit.mode.whitened)
    for start in (whitened, held):
        try:
            narrower = _refit(fit, scales, fit.prior.coefficients(start), tolerance)
        except SolveFailed:
            continue
        return narrower.mode.log_evidence
    return fit.mode.log_evidence - loss


def _refit(fit: Fit, scales: NDArray, start: NDArray, tolerance: float = 0.02) -> Fit:
    target = replace(fit.target, prior=fit.prior.scaled(scales))
    mode = find_mode(fit.model, target, start, fit.mode.sizes, tolerance=tolerance)
    return Fit(fit.model, target, mode)
