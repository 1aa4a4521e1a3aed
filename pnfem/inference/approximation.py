"""The approximate posterior q, on which Hamiltonian Monte Carlo moves.

Its predictions are the surrogates'. Its noise sizes are summed out, so that they move as fast as the
coefficients do: in real data the two form a funnel.

The sum is over a *pool* of sizes u₁ … uₙ for each block. They are drawn from a simple density g, and
each counts with the weight prior(uᵢ)/g(uᵢ). Such a sum would be only a quadrature, but for one thing: a
chain draws a new pool for each batch, *given* that its present sizes are one of them. That is a Gibbs
step in a larger space, of the coefficients, the pool and the number i of the chosen sizes, in which the
coefficients and uᵢ have exactly their joint posterior. See Neal (2011), "MCMC using ensembles of states
for problems with fast and slow variables such as Gaussian process regression", arXiv:1101.0387.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

from pnfem.arrays import end_to_end
from pnfem.inference.mode import Mode
from pnfem.inference.noise import Noise
from pnfem.inference.surrogate import Surrogate

_FEWEST_MEMBERS, _MEMBERS_PER_SIZE = 32, 10  # of a pool
_FARTHEST = 15.0  # of g's numbers: where no posterior reaches, and before Σ is lost in round-off
_DEFENSIVE_SHARE = 0.25  # of a pool's members
_DEFENSIVE_WIDTH = 1.25  # times each size's own spread


class SizeProposal(NamedTuple):
    """The density g of a block's noise coordinates: a mean, plus a matrix times Student-t numbers.

    A short drift passes for white noise, which gives the posterior a long tail. So the numbers have few
    degrees of freedom; but more where there are many sizes, or most members would have one of them far out.

    One term may also stand in for another, as a smooth drift does for a rough one. That gives the posterior
    an arm across its main ridge, in which a chain would stick. So g is a *defensive mixture* (Hesterberg
    1995, Technometrics 37): in a share of the members, the sizes are uncorrelated and spread wider.

    Attributes:
        mean: That of the coordinates' posterior, roughly.
        factor: Likewise, factor @ factor.T is their covariance.
    """

    mean: NDArray
    factor: NDArray

    def pool(
        self, rng: np.random.Generator, member: NDArray | None, multiple: int = 1
    ) -> tuple[NDArray, NDArray]:
        """Rows of coordinates, among which is `member` if that is given; and log g at each.

        Their number is a `multiple` of the usual one.
        """
        sizes = len(self.mean)
        if not sizes:
            return np.empty((1, 0)), np.zeros(1)
        total = multiple * max(_FEWEST_MEMBERS, _MEMBERS_PER_SIZE * sizes)
        defensive = round(_DEFENSIVE_SHARE * total)
        wider = np.diag(_DEFENSIVE_WIDTH * np.linalg.norm(self.factor, axis=1))
        parts = _Part(self.mean, self.factor, total - defensive), _Part(self.mean, wider, defensive)

        home = None  # the part that the member is taken to have come from
        if member is not None:
            odds = np.concatenate([part.log_density(member[None]) for part in parts])
            home = parts[np.argmax(odds + rng.gumbel(size=len(parts)))]
        rows = np.vstack([part.draw(rng, member if part is home else None) for part in parts])
        return rows, np.logaddexp(*(part.log_density(rows) for part in parts))


class _Part(NamedTuple):
    """So many `members` of a pool, each the mean plus the factor times Student-t numbers."""

    mean: NDArray
    factor: NDArray
    members: int

    @property
    def degrees(self) -> int:
        """Those of freedom."""
        return max(len(self.mean) - 2, 2)

    def draw(self, rng: np.random.Generator, member: NDArray | None) -> NDArray:
        """A Latin hypercube, shifted around the unit cube until its first row is any given member."""
        beyond = stdtr(self.degrees, -_FARTHEST)
        strata = np.tile(np.arange(self.members)[:, None], len(self.mean))
        levels = (rng.permuted(strata, axis=0) + rng.random(strata.shape)) / self.members
        if member is not None:
            own = stdtr(self.degrees, np.linalg.solve(self.factor, member - self.mean))
            levels = (levels - levels[0] + (own - beyond) / (1 - 2 * beyond)) % 1
        numbers = stdtrit(self.degrees, beyond + (1 - 2 * beyond) * levels)
        return self.mean + numbers @ self.factor.T

    def log_density(self, rows: NDArray) -> NDArray:
        """That of all its members together, up to a constant that every part shares."""
        numbers = np.linalg.solve(self.factor, (rows - self.mean).T).T
        of_numbers = -(self.degrees + 1) / 2 * np.log1p(numbers**2 / self.degrees).sum(axis=1)
        of_numbers[np.abs(numbers).max(axis=1) > 1.000001 * _FARTHEST] = -np.inf
        return of_numbers + np.log(self.members) - np.linalg.slogdet(self.factor).logabsdet


class Pool:
    """One block's surrogate likelihood, under each of some sizes of its noise.

    Attributes:
        coordinates: In rows, those of the sizes.
        log_ratios: For each, log(prior/g).
    """

    def __init__(
        self, noise: Noise, surrogate: Surrogate, coordinates: NDArray, log_proposal: NDArray
    ) -> None:
        sizes = [noise.sizes(row) for row in coordinates]
        grams, log_determinants = [], []
        for covariance in map(noise.covariance, sizes):
            grams.append(surrogate.products(covariance))
            log_determinants.append(covariance.log_determinant)
        gram = np.array(grams)
        # The surrogate's own error counts as more noise, by Woodbury's identity. Otherwise q would be
        # narrowest where it is least sure, and leave large weights beside it.
        widening = np.eye(len(surrogate.error)) + surrogate.error @ gram[:, :-1, :-1]
        gram -= gram[:, :, :-1] @ np.linalg.solve(widening, surrogate.error @ gram[:, :-1])
        log_determinants = log_determinants + np.linalg.slogdet(widening).logabsdet
        self.coordinates = coordinates
        self.log_ratios = np.array([noise.log_prior(each) for each in sizes]) - log_proposal
        # A log-likelihood is a parabola in the amplitudes.
        self._heights = -(gram[:, -1, -1] + log_determinants) / 2
        self._slopes = gram[:, -1, :-1].copy()
        self._curvatures = gram[:, :-1, :-1].reshape(len(gram), -1)

    def log_likelihoods(self, amplitudes: NDArray) -> NDArray:
        """For rows of amplitudes, the values as (row, member)."""
        products = np.einsum("ri,rj->rij", amplitudes, amplitudes).reshape(len(amplitudes), -1)
        return self._heights + amplitudes @ self._slopes.T - products @ self._curvatures.T / 2

    def gradient(self, amplitudes: NDArray, shares: NDArray) -> NDArray:
        """For each row, the mean of the members' gradients, with these shares."""
        curvatures = (shares @ self._curvatures).reshape(*amplitudes.shape, -1)
        return shares @ self._slopes - np.einsum("rij,rj->ri", curvatures, amplitudes)

    def summed(self, log_likelihoods: NDArray) -> tuple[NDArray, NDArray]:
        """For each row: the logarithm of the weighted sum over the members, and each one's share."""
        logarithms = log_likelihoods + self.log_ratios
        largest = logarithms.max(axis=1, keepdims=True)  # taken out, lest the sum underflow
        terms = np.exp(logarithms - largest)
        total = terms.sum(axis=1, keepdims=True)
        return (largest + np.log(total))[:, 0], terms / total


class Approximation:
    """q as a `LogDensity` of z, for newly drawn pools.

    Args:
        noise: The model of the noise.
        mode: The origin and the axes of z.
        surrogates: One for each block of the noise.
        proposals: Likewise.
        rng: Draws the pools.
        member: Coordinates of the whole noise, which the pools are to hold.
        multiple: How many times the usual number of members each has.
    """

    def __init__(
        self,
        noise: Noise,
        mode: Mode,
        surrogates: Sequence[Surrogate],
        proposals: Sequence[SizeProposal],
        rng: np.random.Generator,
        member: NDArray | None = None,
        multiple: int = 1,
    ) -> None:
        # The mode's axes are orthogonal, so the prior's precision in z is diagonal.
        self._prior_slope = -mode.whitened @ mode.axes
        self._prior_precision = 1 / (1 + mode.information)
        self._blocks = []
        for block, surrogate, proposal in zip(noise.blocks, surrogates, proposals, strict=True):
            own = None if member is None else member[block.coordinates]
            drawn = proposal.pool(rng, own, multiple)
            self._blocks.append((surrogate, Pool(block.noise, surrogate, *drawn)))
        # One product serves all blocks, which is much quicker than one for each.
        seen = [surrogate.seen for surrogate in surrogates]
        self._seen, self._columns = np.hstack(seen), end_to_end(each.shape[1] for each in seen)

    def _each_block(self, z: NDArray) -> Iterator[tuple[Surrogate, Pool, NDArray, NDArray]]:
        """Its surrogate and its pool, and then what the first gives for rows of z."""
        y = z @ self._seen
        for (surrogate, pool), columns in zip(self._blocks, self._columns, strict=True):
            yield surrogate, pool, *surrogate(y[:, columns])

    def __call__(self, z: NDArray) -> tuple[NDArray, NDArray]:
        of_the_prior = self._prior_slope - self._prior_precision * z
        value, gradients = np.sum(z * (self._prior_slope + of_the_prior), axis=1) / 2, []
        for surrogate, pool, amplitudes, derivatives in self._each_block(z):
            log_likelihood, shares = pool.summed(pool.log_likelihoods(amplitudes))
            value += log_likelihood
            gradients.append(surrogate.gradient(pool.gradient(amplitudes, shares), derivatives))
        return value, of_the_prior + np.hstack(gradients) @ self._seen.T

    def draw_sizes(self, z: NDArray, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
        """For each row of z: the noise's coordinates, drawn from q; and the log-likelihood in q."""
        coordinates, log_likelihood = [], np.zeros(len(z))
        for _, pool, amplitudes, _ in self._each_block(z):
            logarithms = pool.log_likelihoods(amplitudes)
            chosen = np.argmax(logarithms + pool.log_ratios + rng.gumbel(size=logarithms.shape), 1)
            coordinates.append(pool.coordinates[chosen])
            log_likelihood += logarithms[np.arange(len(z)), chosen]
        return np.hstack(coordinates), log_likelihood

    def refit(self, proposals: Sequence[SizeProposal], z: NDArray) -> list[SizeProposal]:
        """Each block's proposal, with the moments of an even mixture of itself and its sizes at rows of z."""
        refitted = []
        blocks = zip(self._each_block(z), proposals, strict=True)
        for (_, pool, amplitudes, _), (old, factor) in blocks:
            shares = pool.summed(pool.log_likelihoods(amplitudes))[1].mean(axis=0)
            mean = (old + shares @ pool.coordinates) / 2
            own = factor @ factor.T + np.outer(old - mean, old - mean)
            found = pool.coordinates - mean
            covariance = (own + found.T * shares @ found) / 2
            refitted.append(SizeProposal(mean, np.linalg.cholesky(covariance)))
        return refitted
