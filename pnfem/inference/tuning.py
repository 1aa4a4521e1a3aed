"""All that precedes the chains: the surrogates, and the settings of the moves on them.

The first surrogates are the model's tangent. A batch of true solves at their draws tells how good they
are. While they are not good enough, polynomials are fitted at the latest ones' own draws.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.inference import kernel, warm_up
from pnfem.inference.approximation import POOL, Approximation, SizeProposal
from pnfem.inference.mode import Mode
from pnfem.inference.sampler import BATCH, Tuning, weigh
from pnfem.inference.surrogate import Solved, Surrogate, fit_surrogates, linear_surrogates
from pnfem.inference.target import Model, NoStart, Target
from pnfem.runtime.sharing import Map


class _Fit(NamedTuple):
    """A fit of the surrogates.

    Attributes:
        below: It is made if the weights leave less than this share of effective draws.
        jacobians: Their number.
        solves: Their number for each term of up to the second degree.
    """

    below: float
    jacobians: int
    solves: float


# The mean misfit of the tangent's errors up to which it will do. That is little, since even a slight
# bend gives its weights a heavy tail, which one batch of them may not show.
_NEARLY_LINEAR = 0.05
# A model that needs a second fit has surrogates whose tails are seldom right, so it mostly gets a third.
_FITS = (_Fit(math.inf, 8, 2.3), _Fit(0.65, 12, 4.0), _Fit(0.7, 16, 8.0))
_MOST_BATCHES = 40  # for one fit, however many of their solves fail
_FEWEST_WINDOWS, _MOST_WINDOWS = 3, 8  # of warm-up, in which the metric changes


def tune(
    model: Model, target: Target, mode: Mode, rng: np.random.Generator, share: Map = map
) -> Tuning:
    """The best of the surrogates that were tried, ready for the chains.

    Raises:
        NoStart: If none of the first draws around the mode can be solved.
    """
    tried = [_Walkers(model, target, mode, linear_surrogates(target, mode), rng)]
    best = tried[0]
    if best.acceptance == 0:
        raise NoStart
    z, predictions = next(best.batches())
    errors = predictions - mode.prediction - z @ mode.response
    misfit = np.mean([*map(target.noise.covariance(mode.sizes).misfit, errors)])
    for fit in _FITS if misfit > _NEARLY_LINEAR else ():
        if best.effective_share >= fit.below or tried[-1].acceptance == 0:
            break
        batches = itertools.islice(tried[-1].batches(), _MOST_BATCHES)
        surrogates = fit_surrogates(model, target, mode, batches, fit.jacobians, fit.solves, share)
        tried.append(_Walkers(model, target, mode, surrogates, rng))
        best = max(tried, key=lambda walkers: walkers.acceptance)
    return replace(best.tuning, acceptances=tuple(walkers.acceptance for walkers in tried))


def _quality(log_weights: NDArray) -> tuple[float, float]:
    """Of the proposals that can be solved: the share that a chain would accept, and the effective one."""
    solved = log_weights[np.isfinite(log_weights)]
    if not len(solved):
        return 0.0, 0.0
    weights = np.exp(solved - solved.max())
    weights /= weights.mean()
    return float(np.minimum.outer(weights, weights).mean()), float(1 / np.mean(weights**2))


class _Walkers:
    """A batch of points that start at the mode, warm up on some surrogates, and are then solved.

    Attributes:
        tuning: What the warm-up found. Its starts are the walkers.
        acceptance: That which their weights promise.
        effective_share: Their effective sample size, over their number. It sees a heavy tail sooner.
    """

    def __init__(
        self,
        model: Model,
        target: Target,
        mode: Mode,
        surrogates: list[Surrogate],
        rng: np.random.Generator,
    ) -> None:
        self._model, self._target, self._mode, self._rng = model, target, mode, rng
        likeliest = target.noise.coordinates(mode.sizes)
        proposals = [
            SizeProposal(likeliest[block.coordinates], axes)
            for block, axes in zip(target.noise.blocks, mode.size_axes, strict=True)
        ]
        z = np.zeros((BATCH, len(mode.axes)))
        dynamics = kernel.Dynamics(np.eye(len(mode.axes)), step=0.3, length=1.5, trajectories=1)
        for window in range(1, _MOST_WINDOWS + 1):
            q = Approximation(target.noise, mode, surrogates, proposals, rng)
            dynamics, visited = warm_up.adapt(q, z, dynamics, rng)
            z = visited[-BATCH:]
            finer = Approximation(target.noise, mode, surrogates, proposals, rng, size=4 * POOL)
            proposals = finer.refit(proposals, z)
            if window >= max(_FEWEST_WINDOWS, 1.5 * dynamics.length):
                break  # the longer the density is, the longer the walkers take to spread over it
        self._q = Approximation(target.noise, mode, surrogates, proposals, rng)
        dynamics, z = warm_up.finish(self._q, z, dynamics, rng)

        self._predictions = self._predict(z)
        starts = weigh(target, self._q, z, self._predictions, rng)
        self.tuning = Tuning(surrogates, proposals, dynamics, starts)
        self.acceptance, self.effective_share = _quality(starts.log_weight)

    def batches(self) -> Iterator[Solved]:
        """The walkers that can be solved, now and after each of their further moves."""
        z, predictions = self.tuning.starts.z, self._predictions
        # Points for a regression need not be as nearly independent as proposals.
        trajectories = 1 + self.tuning.dynamics.trajectories // 4
        dynamics = self.tuning.dynamics._replace(trajectories=trajectories)
        while True:
            solved = np.isfinite(predictions).all(axis=1)
            yield z[solved], predictions[solved]
            z = kernel.move(self._q, z, dynamics, self._rng)
            predictions = self._predict(z)

    def _predict(self, z: NDArray) -> NDArray:
        return self._model.predict(self._target.prior.coefficients(self._mode.at(z)))
