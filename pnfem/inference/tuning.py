"""All that precedes the chains: the surrogates, and the settings of the moves on them.

The first surrogates are the model's tangent. A batch of true solves at their draws tells how good they
are. While they are not good enough, polynomials are fitted at the latest ones' own draws.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pnfem.inference import kernel, warm_up
from pnfem.inference.approximation import POOL, Approximation, SizeProposal
from pnfem.inference.mode import Mode
from pnfem.inference.sampler import BATCH, Tuning, weigh
from pnfem.inference.surrogate import Solved, Surrogate, fit_surrogates, linear_surrogates
from pnfem.inference.target import Model, NoStart, Target
from pnfem.runtime.sharing import Map

# For each fit in turn: its Jacobians, its solves for each term of up to the second degree, and the
# fewest trajectories. A posterior that needs several fits has slow tails, which a warm-up seldom sees.
_FITS = ((8, 2.3, 1), (12, 4.0, 24), (16, 8.0, 48))
# The worst misfit that will do, for the tangent and for a polynomial. A further fit mends the tails, but
# costs in proportion to the blocks. So where those are many, the second limit is higher, up to a point.
_LEAST_LIMIT, _LIMIT_PER_BLOCK, _MOST_LIMIT = 0.05, 0.025, 0.15
_MOST_BATCHES = 40  # for one fit, however many of their solves fail
_FEWEST_WINDOWS, _MOST_WINDOWS = 3, 8  # of warm-up, in which the metric changes


def tune(
    model: Model, target: Target, mode: Mode, rng: np.random.Generator, share: Map = map
) -> Tuning:
    """Surrogates that are good enough, or the best that could be had, ready for the chains.

    Raises:
        NoStart: If none of the first draws around the mode can be solved.
    """
    fitted = linear_surrogates(target, mode)
    walkers = _Walkers(model, target, mode, fitted.surrogates, rng)
    acceptances = [walkers.acceptance]
    if walkers.acceptance == 0:
        raise NoStart
    limit = _LEAST_LIMIT
    for jacobians, solves, fewest in _FITS:
        if fitted.worst_misfit(target, mode, next(walkers.batches())) < limit:
            break
        limit = float(np.clip(_LIMIT_PER_BLOCK * len(fitted.surrogates), _LEAST_LIMIT, _MOST_LIMIT))
        batches = itertools.islice(walkers.batches(), _MOST_BATCHES)
        new = fit_surrogates(model, target, mode, batches, jacobians, solves, share)
        new_walkers = _Walkers(model, target, mode, new.surrogates, rng, fewest)
        acceptances.append(new_walkers.acceptance)
        # A later fit has seen more of the tails, so it is kept unless it has led the walkers astray.
        if new_walkers.acceptance > walkers.acceptance / 2:
            fitted, walkers = new, new_walkers
    return replace(walkers.tuning, acceptances=tuple(acceptances))


def _acceptance(log_weights: NDArray) -> float:
    """The share of the proposals that can be solved which a chain would accept, from a sample."""
    solved = log_weights[np.isfinite(log_weights)]
    if not len(solved):
        return 0.0
    weights = np.exp(solved - solved.max())
    return float(np.minimum.outer(weights, weights).mean() / weights.mean())


class _Walkers:
    """A batch of points that start at the mode, warm up on some surrogates, and are then solved.

    Attributes:
        tuning: What the warm-up found. Its starts are the walkers.
        acceptance: That which their weights promise.
    """

    def __init__(
        self,
        model: Model,
        target: Target,
        mode: Mode,
        surrogates: list[Surrogate],
        rng: np.random.Generator,
        fewest_trajectories: int = 1,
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
        dynamics, z = warm_up.finish(self._q, z, dynamics, fewest_trajectories, rng)

        self._predictions = self._predict(z)
        starts = weigh(target, self._q, z, self._predictions, rng)
        self.tuning = Tuning(surrogates, proposals, dynamics, starts)
        self.acceptance = _acceptance(starts.log_weight)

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
