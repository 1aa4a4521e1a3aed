"""Fit the proposals that all chains share, from a few batches of solves around the mode."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.mode import Mode
from pnfem.inference.proposal import Envelope, NoiseProposal, Proposal
from pnfem.inference.sampler import BATCH, Chain, NoStart
from pnfem.inference.surrogate import Features, QuadraticResidual, Surrogate
from pnfem.inference.target import Model, Target

_INFORMED = 0.02  # the least information of an axis that has heavy tails
_CURVED = 0.05  # and of one along which the surrogate is curved
_MOST_CURVED = 20
_ANCHORS = 32
_WIDENING = 1.15


@dataclass(frozen=True, eq=False)
class Tuning:
    """The proposals for the coefficients and for each block of the noise."""

    proposal: Proposal
    noise: list[NoiseProposal]

    def chain(self, target: Target, rng: np.random.Generator) -> Chain:
        """A new chain."""
        return Chain(target, self.proposal, self.noise, rng)


def tune(model: Model, target: Target, mode: Mode, rng: np.random.Generator) -> Tuning:
    """Fit a surrogate to some solves, then learn the noise's posterior from chains on that alone."""
    noise = target.noise
    informed = max(1, int(np.sum(mode.information > _INFORMED)))
    curved = int(np.clip(np.sum(mode.information > _CURVED), 1, _MOST_CURVED))
    residual = _fit_residual(model, target, mode, Features.of(mode, target, curved), rng)
    envelope = Envelope(mode.whitened, mode.axes, np.zeros(informed), np.eye(informed))
    anchors = noise.coordinates(mode.sizes)[None]
    first_steps = [block.noise.first_steps() for block in noise.blocks]
    moves = [NoiseProposal(np.zeros(len(steps)), np.diag(steps), 0.0) for steps in first_steps]
    tuning = Tuning(_screen(envelope, residual, target, anchors, rng), moves)
    for batches in (8, 12, 16) if noise.unknown else ():
        z, coordinates = _rehearse(tuning, residual, target, batches, rng)
        anchors = coordinates[:: len(coordinates) // _ANCHORS][-_ANCHORS:]
        proposal = _screen(tuning.proposal.envelope, residual, target, anchors, rng)
        offsets = coordinates - proposal.surrogate(z)[1]
        pairs = zip(tuning.noise, noise.blocks, strict=True)
        tuning = Tuning(proposal, [_refit(old, offsets[:, b.coordinates]) for old, b in pairs])
    return tuning


def _refit(old: NoiseProposal, offsets: NDArray) -> NoiseProposal:
    """The moves that suit these rows of one block's offsets."""
    if not offsets.size:
        return old
    spread = np.atleast_2d(np.cov(offsets.T)) + 0.01 * old.scale @ old.scale.T
    return NoiseProposal(offsets.mean(axis=0), np.linalg.cholesky(spread), independence=0.8)


def _fit_residual(
    model: Model, target: Target, mode: Mode, features: Features, rng: np.random.Generator
) -> QuadraticResidual:
    batches = math.ceil(2.4 * len(features) / BATCH)
    z = rng.standard_normal((batches, BATCH, len(mode.whitened)))
    coefficients = target.prior.coefficients(mode.whitened + z @ mode.axes.T)
    predictions = np.empty((batches * BATCH, len(target.data)))
    for batch, rows in zip(coefficients, np.split(predictions, batches), strict=True):
        rows[:] = model.predict(batch)
    if np.isnan(predictions[:, 0]).all():
        raise NoStart
    return QuadraticResidual.fit(
        target, mode, features, z.reshape(len(predictions), -1), predictions
    )


def _screen(
    envelope: Envelope,
    residual: QuadraticResidual,
    target: Target,
    anchors: NDArray,
    rng: np.random.Generator,
) -> Proposal:
    """Move the envelope over the surrogate posterior, and let its heaviest hundredth all pass."""
    reference = rng.standard_normal((2048, envelope.dimension))
    z, _, log_weights = envelope.points(reference, target.prior)
    surrogate = Surrogate.build(residual, target, anchors, z, log_weights)
    log_weights += surrogate(z)[0]
    weights = np.exp(np.minimum(log_weights - np.quantile(log_weights, 0.99), 0.0)) + 1e-12
    informed = z[:, : len(envelope.centre)]
    spread = np.atleast_2d(np.cov(informed.T, aweights=weights))
    scale = _WIDENING * np.linalg.cholesky(0.8 * spread + 0.2 * np.eye(len(spread)))
    envelope = replace(envelope, centre=weights @ informed / weights.sum(), scale=scale)

    z, _, log_weights = envelope.points(reference, target.prior)
    threshold = np.quantile(log_weights + surrogate(z)[0], 0.99)
    return Proposal(envelope, surrogate, float(threshold))


def _rehearse(
    tuning: Tuning,
    residual: QuadraticResidual,
    target: Target,
    batches: int,
    rng: np.random.Generator,
) -> tuple[NDArray, NDArray]:
    """z and the noise's coordinates along a chain that takes the surrogate for the model."""
    envelope, prior, noise = tuning.proposal.envelope, target.prior, target.noise
    origin = prior.coefficients(envelope.origin)
    inverse = np.linalg.inv(prior.factor @ envelope.axes)
    chain = tuning.chain(target, rng)
    chain.state.warming = False
    z, coordinates = [], []
    for _ in range(batches):
        draws = chain.judge(target.data - residual((chain.propose() - origin) @ inverse.T))
        assert draws is not None
        z.append((draws.coefficients - origin) @ inverse.T)
        sizes = (dict(zip(noise.unknown, row, strict=True)) for row in draws.sizes)
        coordinates.append([noise.coordinates(row) for row in sizes])
    return np.vstack(z[1:]), np.vstack(coordinates[1:])
