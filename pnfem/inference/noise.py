"""A model of measurement noise: its covariance, as a function of a few sizes that have priors."""

import abc
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.special
from numpy.typing import NDArray

from pnfem.arrays import end_to_end
from pnfem.inference.covariance import Covariance


class Size(NamedTuple):
    """A log-normal prior on a size: its median, and the standard deviation of its logarithm.

    A width of 0 says that the size is known.
    """

    median: float
    width: float


class Block(NamedTuple):
    """A part of the noise that is independent of the rest, and where its points and coordinates lie."""

    noise: "Noise"
    rows: slice
    coordinates: slice


class Noise(abc.ABC):
    """Gaussian noise on some points.

    The sizes that are not known are handled as a vector of *coordinates*, which are their
    logarithms, or map to those without changing volumes.

    Attributes:
        priors: The prior of each size, by its name.
        points: The number of points.
        unknown: The names of the sizes that are inferred.
        blocks: Its independent parts, each with sizes of its own.
        profiles: The number of equal profiles that the points make up, if Σ is `OnOneGrid`; or 1.
    """

    profiles = 1

    def __init__(self, priors: Mapping[str, Size], points: int) -> None:
        self.priors = dict(priors)
        self.points = points
        self.unknown: list[Any] = [name for name, size in priors.items() if size.width > 0]
        self.blocks = [Block(self, slice(0, points), slice(0, len(self.unknown)))]

    def sizes(self, coordinates: NDArray) -> dict[str, float]:
        """Every size, known or not."""
        sizes = {name: size.median for name, size in self.priors.items()}
        for name, value in zip(self.unknown, coordinates.tolist(), strict=True):
            sizes[name] = math.exp(min(max(value, -100.0), 100.0))
        return sizes

    def coordinates(self, sizes: Mapping[str, float]) -> NDArray:
        """The inverse of `sizes`; a size that is left out takes its prior's median."""
        return np.log([sizes.get(name, self.priors[name].median) for name in self.unknown])

    def typical_sizes(self, count: int) -> list[dict[str, float]]:
        """So many sets of sizes, spread over their prior as a Latin hypercube. They are always the same."""
        quantiles = scipy.special.ndtri((np.arange(count) + 0.5) / count)
        widths = [self.priors[name].width for name in self.unknown]
        deviations = np.random.default_rng(0).permuted(np.outer(quantiles, widths), axis=0)
        return [self.sizes(self.coordinates({}) + row) for row in deviations]

    @abc.abstractmethod
    def covariance(self, sizes: Mapping[str, float]) -> Covariance:
        """Σ for these sizes."""

    def log_prior(self, sizes: Mapping[str, float]) -> float:
        """The logarithm of the prior density of the coordinates, up to a constant."""
        return -0.5 * sum(
            (math.log(sizes[name] / self.priors[name].median) / self.priors[name].width) ** 2
            for name in self.unknown
        )


class Independent(Noise):
    """The noise of several observations, whose points lie end to end.

    Args:
        parts: Each observation's noise, with a mapping from its sizes' names to those that they
            have here.
    """

    def __init__(self, parts: Sequence[tuple[Noise, Mapping[str, str]]]) -> None:
        priors = {names[own]: size for noise, names in parts for own, size in noise.priors.items()}
        super().__init__(priors, sum(noise.points for noise, _ in parts))
        self._parts = parts
        self._rows = end_to_end([noise.points for noise, _ in parts])
        self._coordinates = end_to_end([len(noise.unknown) for noise, _ in parts])
        self.blocks = list(map(Block, (noise for noise, _ in parts), self._rows, self._coordinates))

    def sizes(self, coordinates: NDArray) -> dict[str, float]:
        sizes = {}
        for (noise, names), part in zip(self._parts, self._coordinates, strict=True):
            for own, value in noise.sizes(coordinates[part]).items():
                sizes[names[own]] = value
        return sizes

    def coordinates(self, sizes: Mapping[str, float]) -> NDArray:
        return np.concatenate(
            [noise.coordinates(_own(names, sizes)) for noise, names in self._parts]
        )

    def covariance(self, sizes: Mapping[str, float]) -> Covariance:
        blocks = [noise.covariance(_own(names, sizes)) for noise, names in self._parts]
        return blocks[0] if len(blocks) == 1 else _BlockDiagonal(blocks, self._rows)


class _BlockDiagonal(Covariance):
    def __init__(self, blocks: Sequence[Covariance], rows: Sequence[slice]) -> None:
        self._blocks = list(zip(blocks, rows, strict=True))
        self.log_determinant = sum(block.log_determinant for block in blocks)

    def solve(self, rows: NDArray) -> NDArray:
        return np.concatenate([block.solve(rows[..., own]) for block, own in self._blocks], axis=-1)

    def misfit(self, residual: NDArray) -> float:
        return sum(block.misfit(residual[own]) for block, own in self._blocks)


def _own(names: Mapping[str, str], sizes: Mapping[str, float]) -> dict[str, float]:
    return {own: sizes[name] for own, name in names.items() if name in sizes}
