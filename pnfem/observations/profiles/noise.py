"""The noise on profiles: a white part, a drift along each profile, and a pattern that all share."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.covariance import Covariance, Markov, WithPattern, WithPatternOnOneGrid
from pnfem.inference.noise import Noise, Size


class ProfileNoise(Noise):
    """The noise on a set of profiles, with the covariance

        Σ_ij = white_sd² δ_ij + drift_sd² exp(-|x_i - x_j|/drift_length) [i, j in one profile]
               + pattern_sd² [x_i = x_j].

    Its coordinates are the logarithms of the unknown sizes, sheared so that the scatter between
    neighbouring points, which the data fix sharply, is one of them. A shear keeps volumes, so
    densities need no Jacobian.

    Args:
        priors: A `Size` for "white_sd" [mol/m³], and optionally for both "drift_sd" [mol/m³] and
            "drift_length" [m], and for "pattern_sd" [mol/m³].
        time: The time of each point [s]. Points are sorted by it, and then by position.
        position: The position of each point [m].
        relative_sd: For each point, a factor on "white_sd".
        pixels: For each point, the number of the pixel whose pattern it has.
    """

    def __init__(
        self,
        priors: Mapping[str, Size],
        time: NDArray,
        position: NDArray,
        relative_sd: NDArray,
        pixels: NDArray,
    ) -> None:
        super().__init__(priors, len(time))
        self._pixels = pixels
        self._sheared = {"white_sd", "drift_sd"} <= set(self.unknown)
        gaps = np.where(np.diff(time) == 0, np.diff(position), np.inf)
        inside = gaps[np.isfinite(gaps)]
        self._typical_gap = float(np.median(inside)) if len(inside) else math.inf
        self._typical_sd = float(np.median(relative_sd))
        self.profiles = _equal_blocks(time, position, relative_sd)
        self._variances = relative_sd[: len(time) // self.profiles] ** 2
        self._gaps = gaps[: len(self._variances) - 1]

    def _shear(self, ratio: float, drift_length: float) -> float:
        """log(scatter between neighbours / white_sd), given drift_sd/white_sd."""
        ratio /= self._typical_sd
        return 0.5 * math.log1p(-(ratio**2) * math.expm1(-self._typical_gap / drift_length))

    def sizes(self, coordinates: NDArray) -> dict[str, float]:
        sizes = super().sizes(coordinates)
        if self._sheared:
            sizes["white_sd"] *= math.exp(-self._shear(sizes["drift_sd"], sizes["drift_length"]))
            sizes["drift_sd"] *= sizes["white_sd"]
        return sizes

    def coordinates(self, sizes: Mapping[str, float]) -> NDArray:
        values = {name: sizes.get(name, size.median) for name, size in self.priors.items()}
        if self._sheared:
            values["drift_sd"] /= values["white_sd"]
            values["white_sd"] *= math.exp(self._shear(values["drift_sd"], values["drift_length"]))
        return super().coordinates(values)

    def covariance(self, sizes: Mapping[str, float]) -> Covariance:
        white = sizes["white_sd"] ** 2 * self._variances
        drift = sizes.get("drift_sd", 0.0) ** 2
        memory = np.exp(self._gaps / -sizes["drift_length"]) if drift else np.zeros(len(self._gaps))
        separate = Markov(memory, white, drift, self.profiles)
        if "pattern_sd" not in sizes:
            return separate
        pattern = sizes["pattern_sd"] ** 2
        if self.profiles == 1:
            return WithPattern(separate, self._pixels, pattern)
        mean = Markov(memory, white + self.profiles * pattern, drift, 1)
        return WithPatternOnOneGrid(separate, mean)


def _equal_blocks(time: NDArray, position: NDArray, relative_sd: NDArray) -> int:
    """The number of profiles if, as in images, all have the same block of Σ; otherwise 1."""
    counts = np.unique(time, return_counts=True)[1]
    if counts.min() < counts.max() or counts[0] == 1:
        return 1
    by_profile = np.reshape([position, relative_sd], (2, len(counts), -1))
    return 1 if np.ptp(by_profile, axis=1).any() else len(counts)
