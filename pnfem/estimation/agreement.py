"""Does one cell of a study disagree with the rest?

Each cell in turn is allowed its own factors on D and on 1 - t+, as it would seem to if its length, its
area or its current were wrong, or its electrolyte another. The evidence says whether the data prefer that
to one pair of curves. The curves can partly absorb such a fault, above all under a prior that was widened
for it, so the factors are tried under the default prior too.
"""

import contextlib
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.evidence import Quadratic
from pnfem.inference.mode import Mode, find_mode
from pnfem.inference.target import PlainSolution
from pnfem.parameters.unknowns import Unknowns
from pnfem.posterior import Dataset
from pnfem.properties.catalogue import PROPERTIES, TRANSPORT
from pnfem.properties.model import SWING
from pnfem.results.agreement import Agreement
from pnfem.results.evidence import DECISIVE, decisive_among
from pnfem.solvers.model import Model
from pnfem.solvers.stepping import SolveFailed

_SD = 0.2  # of the prior on the logarithm of a cell's own factor
_FREE, _HELD = 5.0, 1e-6  # factors on a prior's width
_MOST_SUSPECTS = 3


def check_agreement(
    data: Dataset, model: Model, mode: Mode, widening: dict[str, float]
) -> list[Agreement]:
    """How each cell compares with the rest. It costs no solve, unless a cell seems to disagree.

    The `widening` has the factors by which the prior's variations are wider than the default.
    """
    unknowns, offsets = model.unknowns, _offsets(model.unknowns, mode.coefficients)
    plain = Quadratic.around(mode).under(np.ones(unknowns.size))[0]
    priors = [np.ones(unknowns.size + len(offsets))]
    if widening:
        priors.append(np.append(1 / unknowns.variation_scales(widening), np.ones(len(offsets))))

    found, starts, alone = [], [], []
    for number, quadratic in enumerate(_with_own_factors(data, model, mode, offsets)):
        alone.append(_taken_alone(data, number, unknowns, mode, quadratic))
        evidences, modes = zip(*map(quadratic.under, priors), strict=True)
        best = int(np.argmax(evidences))
        covariance = quadratic.covariance(priors[best])
        found.append(_agreement(evidences[best] - plain, modes[best], covariance))
        starts.append(modes[best])

    # In a fit, the noise no longer grows to cover a disagreement.
    prior = mode.prior.extended(len(offsets))
    hint = decisive_among(len(found)) - DECISIVE  # the linearised factor that is worth a fit
    suspects = [number for number, each in enumerate(found) if each.log_factor > hint]
    for number in sorted(suspects, key=lambda k: found[k].log_factor)[-_MOST_SUSPECTS:]:
        own, start = _OwnFactors(model, number, offsets), prior.coefficients(starts[number])
        refits = []
        for scales in priors:
            target = data.target(unknowns, prior.scaled(scales))
            with contextlib.suppress(SolveFailed):
                new = find_mode(own, target, start, mode.sizes, tolerance=math.sqrt(0.4))
                gain = new.log_evidence - mode.log_evidence
                refits.append(_agreement(gain, new.whitened, new.axes @ new.axes.T))
        found[number] = max(refits, key=lambda each: each.log_factor, default=found[number])
    return [each._replace(alone=own) for each, own in zip(found, alone, strict=True)]


def _taken_alone(
    data: Dataset, number: int, unknowns: Unknowns, mode: Mode, quadratic: Quadratic
) -> dict[str, tuple[float, float]]:
    """`Agreement.alone`, with the cell's own factors all but free, and its constants as declared."""
    case, label = data.study.cases[number], data.study.labels[number]
    scales = np.append(np.ones(unknowns.size), [_FREE] * len(TRANSPORT))
    for j, constant in unknowns.indexed_constants():
        if constant.name.owner == label and constant.link != "identity":
            scales[j] = _HELD
    change = quadratic.under(scales)[1] - np.append(mode.whitened, [0.0] * len(TRANSPORT))
    covariance = quadratic.covariance(scales)

    factors = {"diffusivity": [1, 0], "transference_number": [0, 1]}
    if case.profiles is None:  # the height of its voltage gives (1 - t+)² χ
        factors["thermodynamic_factor"] = [0, 2]
    where = mode.coefficients, case.cell.initial_concentration, case.cell.temperature
    found = {}
    for name, powers in factors.items():
        row = np.append(unknowns.log_gradient(name, *where) * mode.prior.sd, _SD * np.array(powers))
        found[name] = float(row @ change), float(np.sqrt(row @ covariance @ row))
    return found


def _offsets(unknowns: Unknowns, coefficients: NDArray) -> NDArray:
    """In rows, the changes of θ that multiply D, and 1 - t+, by about exp(_SD)."""
    offsets = np.zeros((len(TRANSPORT), unknowns.size))
    for row, name in zip(offsets, TRANSPORT, strict=True):
        first, entry = unknowns.curves.level(name), PROPERTIES[name]
        row[first] = _SD
        if unknowns.curves.link == "identity":
            row[first] *= entry.magnitude(coefficients[first]) * (-1 if entry.complement else 1)
    offsets[-1, unknowns.curves.parts[SWING]] = _SD
    return offsets


def _with_own_factors(
    data: Dataset, model: Model, mode: Mode, offsets: NDArray
) -> Iterator[Quadratic]:
    """For each cell, the linearised likelihood of ξ, and after it of that cell's whitened factors."""
    jacobian = mode.jacobian()
    weighted = data.noise.covariance(mode.sizes).solve(jacobian)
    residual = data.values - mode.prediction + mode.whitened @ jacobian
    in_whitened = offsets / mode.prior.sd
    curvature = weighted @ jacobian.T
    for rows in model.rows:
        # A factor does to its cell's points what the constant term of the series does to all.
        own = in_whitened @ weighted[:, rows]
        cross = own @ jacobian[:, rows].T
        matrix = np.block([[curvature, cross.T], [cross, cross @ in_whitened.T]])
        slope = np.append(mode.whitened + curvature @ mode.whitened, own @ residual[rows])
        yield Quadratic(matrix, slope)


def _agreement(log_factor: float, whitened: NDArray, covariance: NDArray) -> Agreement:
    own = slice(-len(TRANSPORT), None)
    means, sds = _SD * whitened[own], _SD * np.sqrt(np.diag(covariance)[own])
    return Agreement(
        float(log_factor),
        dict(zip(TRANSPORT, means.tolist(), strict=True)),
        dict(zip(TRANSPORT, sds.tolist(), strict=True)),
    )


class _OwnFactors:
    """A model with further coefficients, which move the θ of one cell along the `offsets`."""

    def __init__(self, model: Model, number: int, offsets: NDArray) -> None:
        shared = np.eye(offsets.shape[1])
        self._parts = [
            (part, np.hstack([shared, offsets.T * (k == number)]))
            for k, part in enumerate([*model.split(), model.with_cells([])])
            if part.cells or part.formulas
        ]

    def solve(self, coefficients: NDArray) -> PlainSolution:
        parts = [(part.solve(own @ coefficients), own) for part, own in self._parts]
        return PlainSolution(
            np.concatenate([solution.prediction for solution, _ in parts]),
            lambda: np.vstack([solution.jacobian() @ own for solution, own in parts]),
        )

    def predict(self, coefficients: NDArray) -> NDArray:
        return np.hstack([part.predict(coefficients @ own.T) for part, own in self._parts])
