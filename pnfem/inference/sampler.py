"""A Metropolis-Hastings chain that proposes a batch, and is told the model's predictions for it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.proposal import Candidates, NoiseProposal, Proposal
from pnfem.inference.target import Target

BATCH = 32
_WARM_UP = 4 * BATCH
_LONG_WARM_UP = 32 * BATCH
_LOW_ACCEPTANCE = 0.15


class Draws(NamedTuple):
    """Draws of one chain along the first axis, or of several along the first two.

    Attributes:
        coefficients: θ.
        sizes: The noise sizes that are inferred.
        log_density: The logarithm of the posterior density, up to a constant.
        accepted: Whether the proposed coefficients were accepted.
        failed: Whether their solve failed or ran out of salt.
    """

    coefficients: NDArray
    sizes: NDArray
    log_density: NDArray
    accepted: NDArray
    failed: NDArray


@dataclass(eq=False)
class ChainState:
    """Everything about a chain that changes, apart from its random generator.

    Attributes:
        point: The present coefficients, as one row; None until a solve succeeds.
        residual: data - prediction there.
        offset: The noise's coordinates, less their expected values at `point`.
        step: The size of the Crank-Nicolson steps, between 0 and 1.
        local: Whether most proposals are such steps, because independent ones were seldom accepted.
        warm_up: The number of draws so far that were not kept.
        warming: Whether warm-up goes on.
        acceptance: A running mean of the independent proposals' acceptance in warm-up.
    """

    point: Candidates | None
    residual: NDArray
    offset: NDArray
    step: float = 0.4
    local: bool = False
    warm_up: int = 0
    warming: bool = True
    acceptance: float = 0.0


class Chain:
    """One chain over the coefficients and the noise sizes.

    All the proposals of a batch are made before any is judged, so they can be solved together.

    - The first few are *local*. A Crank-Nicolson step from the present point gives a centre, and a
      further step from the centre gives each proposal. Given the centre, they are independent
      proposals, and the present point is distributed as one of them.
    - The rest are independent draws that have passed the screen.

    A proposal carries the noise along by the change in its expected coordinates, a translation that
    needs no Hastings factor. After each, the noise moves by itself, which needs no solve.

    Attributes:
        usual_batch: The numbers of local and of independent proposals in a batch.
        local_batch: The same, for a chain that has fallen back on local steps.
    """

    usual_batch = (2, BATCH - 2)
    local_batch = (6, 2)

    def __init__(
        self, target: Target, proposal: Proposal, noise: NoiseProposal, rng: np.random.Generator
    ) -> None:
        self._target, self._proposal, self._noise, self.rng = target, proposal, noise, rng
        offset = noise.centre + 2 * noise.scale @ rng.standard_normal(len(noise.centre))
        self.state = ChainState(None, np.empty(0), offset)

    def propose(self) -> NDArray:
        """A batch of coefficients, in rows."""
        state, rng, prior = self.state, self.rng, self._target.prior
        self._locals, independent = self.local_batch if state.local else self.usual_batch
        normal = rng.standard_normal((self._locals + 1, self._proposal.envelope.dimension))
        if state.point is None:  # a start twice as wide as the posterior
            reference = normal[1:]
            reference[:, : len(self._proposal.envelope.centre)] *= 2
        else:
            memory = math.sqrt(1 - state.step**2)
            centre = memory * state.point.reference + state.step * normal[0]
            reference = memory * centre + state.step * normal[1:]
        parts = [self._proposal.candidates(reference, prior)]
        if independent:
            parts.append(self._proposal.screened(independent, prior, rng))
        self._batch = Candidates.join(parts)
        return prior.coefficients(self._batch.whitened)

    def judge(self, predictions: NDArray) -> Draws | None:
        """Accept or reject each proposal in turn. Returns the draws, unless they are warm-up."""
        state, target, rng = self.state, self._target, self.rng
        failed = ~np.isfinite(predictions).all(axis=1)
        points, residuals = self._batch, target.data - predictions
        if state.point is None:
            if failed.all():
                self._adapt(~failed)
                return None
            first = int(np.argmin(failed))
            state.point, state.residual = points.take(slice(first, first + 1)), residuals[first]

        # The present point is the last row of `points`.
        points, here = Candidates.join([points, state.point]), len(predictions)
        local_weight = points.log_weight.tolist()
        screened_weight = (points.log_weight - points.log_pass).tolist()
        density, sizes = self._density(state.residual, points.noise_centre[here] + state.offset)
        thresholds = (-rng.standard_exponential((len(predictions), 2))).tolist()
        visits = []
        for new, (threshold, noise_threshold) in enumerate(thresholds):
            if not failed[new]:
                weight = local_weight if new < self._locals else screened_weight
                trial = self._density(residuals[new], points.noise_centre[new] + state.offset)
                if threshold < trial[0] + weight[new] - density - weight[here]:
                    here, state.residual, (density, sizes) = new, residuals[new], trial
            if sizes:
                offset, log_hastings = self._noise.move(state.offset, rng)
                trial = self._density(state.residual, points.noise_centre[here] + offset)
                if noise_threshold < trial[0] - density + log_hastings:
                    state.offset, (density, sizes) = offset, trial
            visits.append((here, sizes, density))

        rows, all_sizes, densities = map(np.array, zip(*visits, strict=True))
        state.point, state.residual = points.take(slice(here, here + 1)), state.residual.copy()
        accepted = rows == np.arange(len(rows))
        if state.warming:
            self._adapt(accepted)
            return None
        whitened = points.whitened[rows]
        densities += target.prior.log_density(whitened)
        return Draws(target.prior.coefficients(whitened), all_sizes, densities, accepted, failed)

    def _density(self, residual: NDArray, coordinates: NDArray) -> tuple[float, list[float]]:
        """log(likelihood × the noise's prior), and the noise sizes that are inferred."""
        noise = self._target.noise
        sizes = noise.sizes(coordinates)
        density = noise.covariance(sizes).log_likelihood(residual) + noise.log_prior(sizes)
        return density, [sizes[name] for name in noise.unknown]

    def _adapt(self, accepted: NDArray) -> None:
        """Count a batch of warm-up, and fall back on local steps if independent ones do badly."""
        state = self.state
        state.warm_up += len(accepted)
        near, far = accepted[: self._locals], accepted[self._locals :]
        state.acceptance += (far.mean() - state.acceptance) * max(len(far) / 60, 0.03)
        if state.local:
            state.step = min(state.step * math.exp(0.3 * (near.mean() - 0.3)), 0.9)
        if state.warm_up in (_WARM_UP, _LONG_WARM_UP):
            state.local = bool(state.acceptance < _LOW_ACCEPTANCE)
            state.warming = state.local and state.warm_up == _WARM_UP
            if not state.warming and state.point is None:
                raise NoStart


class NoStart(ArithmeticError):
    """No proposal in all of warm-up could be solved."""
