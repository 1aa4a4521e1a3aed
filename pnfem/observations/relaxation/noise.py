"""The noise on a log of voltages: all that a real cell adds to its diffusion potential.

It is a sum of independent Gaussian terms. For means of rows at the times t and t′, a lag Δ apart:

    white noise     white_sd²/count, if Δ = 0
    an offset       offset_sd²
    a rough drift   drift_sd² exp(-Δ/drift_time)
    a smooth drift  smooth_sd² (1 + s + s²/3) exp(-s), with s = √5 Δ/smooth_time
    the interface   Σₖ vₖ exp(-(u + u′)/τₖ) × likeness, at the times u and u′ since each one's pulse

The drifts have the Matérn kernels of order 1/2 and 5/2 [1]. The *interface* is the relaxation of the
electrodes' surfaces: exponentials with random heights, whose times τₖ are even in log τ, as in a
distribution of relaxation times. With xₖ = τₖ/interface_time, their variances are

    vₖ = interface_sd² Δlog τ (0.03 + xₖ²)/(1 + xₖ⁵).

That is a peak, with a low shelf towards short times. A flat spectrum would let the quick part of a
decay, which is easily measured, rule out a slow part that hides behind the diffusion.

An interface does much the same after every pulse, so more pulses must not average it away. Half of its
variance is each rest's own. The other half repeats in proportion to the pulse's current, which is the
way in which it most resembles diffusion. That makes the `likeness` of two rests.

References:
    1. Rasmussen and Williams (2006), Gaussian Processes for Machine Learning, section 4.2.
    2. Hartikainen and Särkkä (2010), "Kalman filtering and smoothing solutions to temporal Gaussian
       process regression models", IEEE Workshop on Machine Learning for Signal Processing.
"""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from pnfem.inference.covariance import Covariance, Diagonal
from pnfem.inference.noise import Noise, Size
from pnfem.inference.semiseparable import Coupling, Semiseparable

_EXPONENTIALS, _SHELF = 16, 0.03
_FEWEST_POINTS = 48  # in a block of Σ, since a smaller one costs nearly as much
# The smooth drift's state follows dx/ds = (N - I) x. Since N³ = 0, the series of exp(s N) ends.
_N = np.array([[1.0, 1.0, 0.0], [0.0, 1.0, 1.0], [-1.0, -3.0, -2.0]])


class Rests(NamedTuple):
    """For each mean of a log, what the interface needs to know.

    Attributes:
        number: That of its rest. They rise.
        since: A row of the times since its pulse, over which it is a mean [s]; inf, if there was none.
        current: The current in that pulse, in any unit; 0 if it is not known.
    """

    number: NDArray
    since: NDArray
    current: NDArray


class Terms(NamedTuple):
    """The likeliest parts of a residual [V].

    Attributes:
        baseline: The offset and the drifts, at each point.
        interface: The interface's relaxation, if the noise has one.
        offset: The offset's mean and standard deviation, likewise.
    """

    baseline: NDArray
    interface: NDArray | None
    offset: tuple[float, float] | None


class LogNoise(Noise):
    """The noise on the means of a log's rows.

    Args:
        priors: A `Size` for "white_sd". The offset and the rough drift come together, and the smooth
            drift and the interface may join them.
        time: The time of each mean, rising [s].
        count: The number of rows in each.
        rests: Their rests.
    """

    def __init__(
        self, priors: Mapping[str, Size], time: NDArray, count: NDArray, rests: Rests
    ) -> None:
        super().__init__(priors, len(time))
        self._count = count
        after = rests.since[np.isfinite(rests.since)]
        self._lives = np.geomspace(after.min() / 2, 3 * after.max(), _EXPONENTIALS)
        decays = np.exp(-rests.since[..., None] / self._lives).mean(axis=1)
        drive = rests.current / np.sqrt(np.mean(rests.current[rests.current != 0] ** 2))
        self._blocks = [
            _Block(
                time[own], time[max(own.start - 1, 0)], count[own], decays[own], drive[own], same
            )
            for own in _whole_rests(rests.number)
            for same in [np.equal.outer(rests.number[own], rests.number[own])]
        ]

    def covariance(self, sizes: Mapping[str, float]) -> Covariance:
        if "drift_sd" not in sizes:
            return Diagonal(sizes["white_sd"] ** 2 / self._count)
        variances = self._variances(sizes)
        if len(self._blocks) == 1:
            alone = self._blocks[0].covariance(sizes, variances), Coupling.none(self.points)
            return Semiseparable([alone])
        return Semiseparable(
            (block.covariance(sizes, variances), block.coupling(sizes, variances))
            for block in self._blocks
        )

    def terms(self, sizes: Mapping[str, float], residual: NDArray) -> Terms:
        """Each term's posterior mean is its own covariance times Σ⁻¹ residual."""
        covariance = self.covariance(sizes)
        weights = covariance.solve(residual)
        smooth = residual - sizes["white_sd"] ** 2 / self._count * weights
        if "offset_sd" not in sizes:
            return Terms(smooth, None, None)
        prior = sizes["offset_sd"] ** 2
        unexplained = max(1 - prior * covariance.misfit(np.ones(self.points)), 0.0)
        offset = prior * float(weights.sum()), math.sqrt(prior * unexplained)
        if "interface_sd" not in sizes:
            return Terms(smooth, None, offset)
        interface = self._interface(self._variances(sizes), weights)
        return Terms(smooth - interface, interface, offset)

    def _variances(self, sizes: Mapping[str, float]) -> NDArray:
        """The vₖ, which are 0 for a noise without an interface."""
        if "interface_sd" not in sizes:
            return np.zeros(_EXPONENTIALS)
        return interface_variances(self._lives, sizes["interface_sd"], sizes["interface_time"])

    def _interface(self, variances: NDArray, weights: NDArray) -> NDArray:
        """The interface's covariance times the `weights`."""
        parts = np.split(weights, np.cumsum([len(block.time) for block in self._blocks[:-1]]))
        pairs = list(zip(self._blocks, parts, strict=True))
        repeated = sum(own @ block.repeating for block, own in pairs)
        return np.concatenate(
            [
                block.interface(variances) @ own
                + block.repeating @ (variances * (repeated - own @ block.repeating))
                for block, own in pairs
            ]
        )


class _Block:
    """Some whole rests that follow each other.

    Args:
        time: The time of each point [s].
        before: That of the last point of the block before [s].
        count: The number of rows in each point.
        decays: As (point, τ), the interface's exponentials.
        drive: Each point's current, over the root mean square of all.
        same: Whether each pair of points is in one rest.
    """

    def __init__(
        self,
        time: NDArray,
        before: float,
        count: NDArray,
        decays: NDArray,
        drive: NDArray,
        same: NDArray,
    ) -> None:
        self.time, self._before, self._count, self._decays = time, before, count, decays
        self._lags = np.abs(time[:, None] - time)
        self._likeness = (same + np.outer(drive, drive)) / 2
        self.repeating = decays * drive[:, None] / math.sqrt(2)

    def interface(self, variances: NDArray) -> NDArray:
        """The covariance of that term alone."""
        return (self._decays * variances) @ self._decays.T * self._likeness

    def covariance(self, sizes: Mapping[str, float], variances: NDArray) -> NDArray:
        """That of its points with each other."""
        total = sizes["drift_sd"] ** 2 * np.exp(self._lags / -sizes["drift_time"])
        total += sizes["offset_sd"] ** 2
        total.flat[:: len(total) + 1] += sizes["white_sd"] ** 2 / self._count
        if "smooth_sd" in sizes:
            s = self._lags * (math.sqrt(5) / sizes["smooth_time"])
            total += sizes["smooth_sd"] ** 2 * (1 + s + s * s / 3) * np.exp(-s)
            total += self.interface(variances)
        return total

    def coupling(self, sizes: Mapping[str, float], variances: NDArray) -> Coupling:
        """The state is the rough drift, the smooth one with two derivatives [2], and then what never
        changes: the offset, and the heights of the interface that repeat."""
        end = self.time[-1]
        lags = np.concatenate([self.time - self._before, end - self.time, [end - self._before]])
        s = lags[:, None, None] * (math.sqrt(5) / sizes.get("smooth_time", math.inf))
        carried = np.zeros((len(lags), 4, 4))  # the drifts' Φ over each lag
        carried[:, 0, 0] = np.exp(lags / -sizes["drift_time"])
        carried[:, 1:, 1:] = np.exp(-s) * (np.eye(3) + s * _N + s**2 / 2 * (_N @ _N))
        from_start, to_end, (across,) = np.split(carried, [len(self.time), -1])

        seen = np.array([1.0, 1.0, 0.0, 0.0])
        rough, smooth = sizes["drift_sd"] ** 2, sizes.get("smooth_sd", 0.0) ** 2
        drifts = np.array([rough, smooth, 0.0, -smooth / 3])  # their covariance with the state
        fixed = np.column_stack([np.ones(len(self.time)), self.repeating])
        return Coupling(
            U=np.hstack([seen @ from_start, fixed]),
            V=np.hstack([to_end @ drifts, fixed * np.append(sizes["offset_sd"] ** 2, variances)]),
            transition=scipy.linalg.block_diag(across, np.eye(fixed.shape[1])),
        )


def interface_variances(lives: NDArray, size: float, time: float) -> NDArray:
    """The vₖ [V²] of `lives` that are even in their logarithm, for an interface_sd and an interface_time."""
    x = lives / time
    return size**2 * math.log(lives[1] / lives[0]) * (_SHELF + x**2) / (1 + x**5)


def _whole_rests(number: NDArray) -> list[slice]:
    """The points in blocks, each of whole rests and, if there are enough, of `_FEWEST_POINTS` or more."""
    edges = [0]
    for first in np.flatnonzero(np.diff(number)) + 1:
        if min(first - edges[-1], len(number) - first) >= _FEWEST_POINTS:
            edges.append(int(first))
    return list(itertools.starmap(slice, itertools.pairwise([*edges, len(number)])))
