"""All that precedes the chains: the surrogates, and the settings of the moves on them.

The first surrogates are the model's tangent. True solves at their draws tell how good they are. While
they are not good enough, cubics are fitted at the latest ones' own draws. Those come ever nearer to the
posterior. Once that no longer halves the error, the next fit takes more of them.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from pnfem.inference import kernel, warm_up
from pnfem.inference.approximation import Approximation, SizeProposal
from pnfem.inference.mode import Mode
from pnfem.inference.sampler import BATCH, Tuning, weigh
from pnfem.inference.surrogate import Solved, Surrogate, cubics, tangents
from pnfem.inference.target import Model, NoStart, Target
from pnfem.inference.warm_up import Walkers
from pnfem.runtime.sharing import Map

_FITS = ((10, 10), (16, 12), (32, 16))  # for each size: the batches of solves, and the Jacobians
# A block's error e gives the weights the variance mean(exp e²) - 1. If that is large, they get a heavy tail.
_HARMLESS_VARIANCE = 0.15
# Many blocks' small errors only waste draws. Beyond this in all, they waste more than a small fit costs.
_WASTEFUL_ERROR = 0.4
_FEWEST_WINDOWS, _MOST_WINDOWS = 3, 8  # of warm-up, in which the frame changes


def tune(model: Model, target: Target, mode: Mode, rng: Generator, share: Map = map) -> Tuning:
    """Surrogates that are good enough, or the best that could be had, ready for the chains.

    Raises:
        NoStart: If none of the draws around the mode can be solved.
    """
    surrogates, tuning, errors, size = tangents(target, mode), None, [], 0
    likeliest = target.noise.coordinates(mode.sizes)
    proposals = [
        SizeProposal(likeliest[block.coordinates], axes)
        for block, axes in zip(target.noise.blocks, mode.size_axes, strict=True)
    ]
    while True:
        proposals, walkers, q = _warm_up(target, mode, surrogates, proposals, rng)
        predictions = model.predict(mode.coefficients_at(walkers.frame.at(walkers.x)))
        starts = weigh(target, q, walkers.frame, walkers.x, predictions, rng)
        if np.isneginf(starts.log_weight).all():
            break
        batches = _batches(model, mode, q, walkers, predictions, rng)
        tried = list(itertools.islice(batches, 2**size))
        squares = np.hstack([[each.squared_errors(one) for each in surrogates] for one in tried])
        errors.append(float(np.sqrt(np.median(squares.sum(axis=0)))))
        variance = np.expm1(squares.clip(max=50.0)).mean(axis=1).max()
        is_harmless = variance < _HARMLESS_VARIANCE
        # A later fit has seen more of the tails, so it is kept unless it has led the walkers astray.
        if is_harmless or errors[-1] <= 2 * min(errors):
            tuning = Tuning(surrogates, proposals, walkers.frame, walkers.dynamics, starts, errors)
        size += len(errors) > 1 and errors[-1] >= errors[-2] / 2
        is_wasteful = errors[-1] > _WASTEFUL_ERROR and size == 0
        if (is_harmless and not is_wasteful) or size == len(_FITS):
            break
        count, jacobians = _FITS[size]
        more = itertools.islice(itertools.chain(tried, batches), count)
        surrogates = cubics(model, target, mode, more, jacobians, share)
    if tuning is None:
        raise NoStart
    return tuning


def _warm_up(
    target: Target,
    mode: Mode,
    surrogates: Sequence[Surrogate],
    proposals: list[SizeProposal],
    rng: Generator,
) -> tuple[list[SizeProposal], Walkers, Approximation]:
    """Let a batch of walkers spread from the mode, and adapt the proposals of the noise sizes to them."""
    walkers = Walkers.at_the_origin(BATCH, len(mode.axes))
    for window in range(1, _MOST_WINDOWS + 1):
        q = Approximation(target.noise, mode, surrogates, proposals, rng, multiple=2)
        walkers = warm_up.adapt(q, walkers, rng)
        proposals = q.refit(proposals, walkers.frame.at(walkers.x))
        if window >= max(_FEWEST_WINDOWS, walkers.length):
            break  # the longer the density is, the longer the walkers take to spread over it
    q = Approximation(target.noise, mode, surrogates, proposals, rng)
    return proposals, warm_up.finish(q, walkers, rng), q


def _batches(
    model: Model,
    mode: Mode,
    q: Approximation,
    walkers: Walkers,
    predictions: NDArray,
    rng: Generator,
) -> Iterator[Solved]:
    """The walkers that can be solved, now and after each of their further moves."""
    x, frame, dynamics = walkers
    # Points for a regression need not be as nearly independent as proposals.
    dynamics = dynamics._replace(trajectories=1 + dynamics.trajectories // 4)
    while True:
        solved = np.isfinite(predictions).all(axis=1)
        yield frame.at(x[solved]), predictions[solved] - mode.prediction
        x = kernel.move(frame.view(q), x, dynamics, rng)
        predictions = model.predict(mode.coefficients_at(frame.at(x)))
