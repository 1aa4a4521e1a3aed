"""Replicates that scatter by more than their tolerances allow, as real ones do when their lithium roughens.

Each cell without profiles gets a factor on its rate, and one on the height of its voltage. Their
logarithms are normal, with two standard deviations s that all cells share. Those *spreads* are inferred
from the evidence, with the model linearised at the mode and every other unknown integrated out.

A voltage's noise is cautious: it allows each cell a larger interface of its own than most have. Taken at
its word, it would explain away the differences between replicates, and leave the most precise cells with
too little scatter. So here the share of its variance that is real is unknown too.

The bands are then found with s² at its posterior mean. That gives each factor the variance that it has
when s is integrated out too, and spares the chains the funnel that the two would form.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np
import scipy.special
from numpy.typing import NDArray

from pnfem.bands import Band
from pnfem.experiment.study import Study
from pnfem.inference.evidence import Quadratic
from pnfem.inference.mode import Mode
from pnfem.parameters.names import Name
from pnfem.parameters.parameter import Parameter
from pnfem.parameters.unknowns import Unknowns
from pnfem.problem.cell import SCATTER_CONSTANTS, Cell
from pnfem.properties.temperature import SAME_TEMPERATURE

_SAME_CONCENTRATION = 0.02  # the share within which two cells are replicates
_MEDIAN, _WIDTH = 0.07, 0.7  # of each spread's log-normal prior; real cells show 5% to 10%
_SPREADS = _MEDIAN * np.exp(_WIDTH * np.linspace(-4.5, 3.0, 26))
_REAL_SHARES = 1.0, 1 / 3, 1 / 9  # of the noise's variance, which are equally probable
# One cell may have failed. It is then to be named, and not to pass for everybody's scatter.
_ONE_FAILS = 0.2  # the probability
_FAILURE = np.array([0.2, 0.4])  # the sd of its two logarithms

FIRST_SPREADS = dict.fromkeys(SCATTER_CONSTANTS, _MEDIAN)
"""Those of the first fits."""


def scattering(study: Study) -> list[str]:
    """The labels of the cells that get factors: none, unless two of them are replicates."""
    pairs = zip(study.labels, study.cases, strict=True)
    cells = {label: case.cell for label, case in pairs if case.profiles is None}
    has_replicates = any(
        itertools.starmap(_are_replicates, itertools.combinations(cells.values(), 2))
    )
    return list(cells) if has_replicates and study.link == "log" else []


def _are_replicates(one: Cell, other: Cell) -> bool:
    saltier = abs(one.initial_concentration / other.initial_concentration - 1)
    warmer = abs((one.temperature or 0.0) - (other.temperature or 0.0))
    return saltier <= _SAME_CONCENTRATION and warmer <= SAME_TEMPERATURE


def factors(study: Study, spreads: Mapping[str, float]) -> list[Parameter]:
    """Each cell's two, under these spreads; or none, if there are no replicates."""
    return factors_of_all(study, spreads) if scattering(study) else []


def factors_of_all(study: Study, spreads: Mapping[str, float]) -> list[Parameter]:
    """Those that the cells would have beside replicates."""
    return [
        Parameter(Name(label, key), quantity, 1.0, spreads[key])
        for label, case in zip(study.labels, study.cases, strict=True)
        if case.profiles is None
        for key, quantity in SCATTER_CONSTANTS.items()
    ]


def is_a_factor(constant: Parameter) -> bool:
    """Whether a parameter is one of those."""
    return constant.quantity in SCATTER_CONSTANTS.values()


def infer_spreads(unknowns: Unknowns, mode: Mode) -> tuple[dict[str, float], dict[str, Band]]:
    """The root of each spread's posterior mean square, and its band; by the keys of the factors."""
    places = [j for j, constant in unknowns.indexed_constants() if is_a_factor(constant)]
    present = np.array([constant.sd for constant in filter(is_a_factor, unknowns.constants)])
    around, evidences = Quadratic.around(mode), []
    for share in _REAL_SHARES:
        of_factors = around.with_noise(share).marginal(places)
        volume = of_factors.log_volume()
        for pair in itertools.product(_SPREADS, repeat=2):
            evidences.append(_log_evidence(of_factors, present, np.array(pair)) - volume)
    log_prior = -0.5 * (np.log(_SPREADS / _MEDIAN) / _WIDTH) ** 2
    shape = len(_REAL_SHARES), len(_SPREADS), len(_SPREADS)
    logarithms = np.reshape(evidences, shape) + np.add.outer(log_prior, log_prior)
    joint = scipy.special.softmax(logarithms).sum(axis=0)

    spreads, bands = {}, {}
    for key, weights in zip(SCATTER_CONSTANTS, (joint.sum(axis=1), joint.sum(axis=0)), strict=True):
        spreads[key] = float(np.sqrt(weights @ _SPREADS**2))
        below = np.cumsum(weights) - weights / 2
        bands[key] = Band(*np.exp(np.interp([0.025, 0.5, 0.975], below, np.log(_SPREADS))))
    return spreads, bands


def _log_evidence(of_factors: Quadratic, present: NDArray, pair: NDArray) -> float:
    """That for a `pair` of spreads, where the factors were fitted with the `present` ones.

    If one cell's two logarithms d have the prior p′ in place of p, the evidence grows by the posterior
    mean of p′(d)/p(d). That is a Gaussian integral, so no cell needs a solve of its own.
    """
    scales = np.resize(pair, len(present)) / present
    log_evidence, mean = of_factors.under(scales)
    cells = np.arange(len(present)).reshape(-1, 2)
    mean, covariance = mean * present, of_factors.covariance(scales) * np.outer(present, present)
    precisions = np.linalg.inv(covariance[cells[:, :, None], cells[:, None, :]])
    failed = pair**2 + _FAILURE**2
    loosened = precisions - np.diag(1 / pair**2 - 1 / failed)
    pull = precisions @ mean[cells, None]
    gains = (pull.swapaxes(1, 2) @ (np.linalg.solve(loosened, pull) - mean[cells, None])).ravel()
    volumes = np.linalg.slogdet(precisions).logabsdet - np.linalg.slogdet(loosened).logabsdet
    ratios = (gains + volumes + np.log(pair**2 / failed).sum()) / 2
    one_fails = math.log(_ONE_FAILS / len(cells)) + scipy.special.logsumexp(ratios)
    return log_evidence + float(np.logaddexp(math.log1p(-_ONE_FAILS), one_fails))
