"""How much the properties vary, by the evidence for a short ladder of priors.

Upwards from the default, the ladder can widen the prior. Downwards, it only yields a finding: bands that
assumed constant properties would be too narrow wherever the data merely fail to show a variation.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from pnfem.inference.evidence import Linearised, Quadratic
from pnfem.inference.mode import TOLERANCE, Mode, find_mode
from pnfem.posterior import Dataset
from pnfem.properties.catalogue import TRANSPORT
from pnfem.solvers.model import Model
from pnfem.solvers.stepping import SolveFailed

RUNGS = (1.0, 3.0, 10.0)
"""The factors that a default variation may be multiplied by."""

CLOSE = 0.6
"""The standard deviations from a mode at which its evidence is known to 0.2."""

_CLEARLY = math.log(2)  # the gain in evidence for which the prior is widened
_HOPELESS = 100.0  # the loss of log evidence beyond which a fit could not change a finding
_NO_VARIATION = 1e-6  # a factor that holds a property constant, and still has an inverse


def widen(data: Dataset, model: Model, mode: Mode) -> tuple[Mode, dict[str, float]]:
    """The mode under the rung that the data ask for, and the factors on the variations that it widens.

    Each property has its own rung. The linearised evidence proposes the best combination, and a fit
    under that decides. Only a rung that is higher for some property, and lower for none, is tried next.
    """
    unknowns, given = model.unknowns, data.study.prior.given()
    free = [name for name in unknowns.properties if f"{name}_variation" not in given]
    reached = dict.fromkeys(free, 1.0)
    while True:
        quadratic = Quadratic.around(mode)
        choices = ([rung for rung in RUNGS if rung >= reached[name]] for name in free)
        rungs = [dict(zip(free, each, strict=True)) for each in itertools.product(*choices)]
        scales = [unknowns.variation_scales({n: r[n] / reached[n] for n in free}) for r in rungs]
        best = int(np.argmax([quadratic.under(each)[0] for each in scales]))
        if best == 0:  # which is the present rung
            break
        prior = mode.prior.scaled(scales[best])
        wider = data.fit(model, prior, mode.coefficients, mode.sizes, TOLERANCE)
        if wider.log_evidence < mode.log_evidence + _CLEARLY:
            break
        mode, reached = wider, rungs[best]
    return mode, {name: factor for name, factor in reached.items() if factor > 1}


def dependence(data: Dataset, model: Model, mode: Mode) -> dict[str, float]:
    """The log evidence, over that for constants, that D or t+ alone varies, and that both do.

    Any other property varies throughout.

    Returns:
        Under the names of those two, and "both"; or nothing, if tables alone leave one out.
    """
    if not set(TRANSPORT) <= set(model.unknowns.properties):
        return {}
    constant = _if_held(data, model, mode, -math.inf, TRANSPORT)
    held = functools.partial(_if_held, data, model, mode, constant)
    alone = model.solver.crew.map(held, [[other] for other in reversed(TRANSPORT)])
    evidences = zip([*TRANSPORT, "both"], [*alone, mode.log_evidence], strict=True)
    return {key: value - constant for key, value in evidences}


def _if_held(
    data: Dataset, model: Model, mode: Mode, narrower: float, names: Sequence[str]
) -> float:
    """The log evidence that these properties are constant, from the `mode` at which they vary.

    A model that misses the data by far is slow to fit, and gives only a rough number in the end. So it
    is not fitted if it is hopeless when linearised, even with more noise to cover its errors. The log
    evidence of a `narrower` model, a special case of it, is roughly a lower bound on its own.
    """
    unknowns, quadratic = model.unknowns, Quadratic.around(mode)
    scales = unknowns.variation_scales(dict.fromkeys(names, _NO_VARIATION))
    # The linearised mode is the best start, if it can be solved.
    starts = mode.prior.coefficients(np.array([quadratic.under(scales)[1], scales * mode.whitened]))
    prior, estimate = mode.prior.scaled(scales), mode.log_evidence + quadratic.gain(scales)
    if names == unknowns.properties:  # a series without cosines is quick to fit
        model = model.replace(unknowns=unknowns.with_settings(terms=0))
        prior, starts = prior.of(scales == 1), starts[:, scales == 1]
    elif max(estimate, narrower) < mode.log_evidence - _HOPELESS:
        target = data.target(unknowns, prior)  # for a linear model, one step of any length is exact
        linear = find_mode(Linearised(mode), target, starts[0], mode.sizes, tolerance=math.inf)
        if linear.log_evidence < mode.log_evidence - _HOPELESS:
            return max(linear.log_evidence, narrower)
    for start in starts:
        with contextlib.suppress(SolveFailed):
            return data.fit(model, prior, start, mode.sizes, CLOSE).log_evidence
    return estimate
