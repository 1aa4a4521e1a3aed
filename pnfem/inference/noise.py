"""Measurement noise: a white part, a drift along each profile, and a pattern that all share."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.covariance import Covariance, Markov, WithPattern, WithPatternOnOneGrid
from pnfem.problem.profiles import Profiles


class Size(NamedTuple):
    """A log-normal prior on a size: its median, and the standard deviation of its logarithm.

    A width of 0 says that the size is known.
    """

    median: float
    width: float


class Noise:
    """The noise on a set of profiles, with the covariance

        Σ_ij = white_sd² δ_ij + drift_sd² exp(-|x_i - x_j|/drift_length) [i, j in one profile]
               + pattern_sd² [x_i = x_j].

    The sizes that are not known are handled as a vector of *coordinates*: their logarithms, sheared
    so that the scatter between neighbouring points, which the data fix sharply, is one of them.
    A shear keeps volumes, so densities need no Jacobian.

    Args:
        profiles: The measurements.
        priors: A `Size` for "white_sd" [mol/m³], and optionally for both "drift_sd" [mol/m³] and
            "drift_length" [m], and for "pattern_sd" [mol/m³].
        relative_sd: For each point, a factor on "white_sd"; by default the profiles' own.

    Attributes:
        unknown: The names of the sizes that are inferred.
    """

    def __init__(
        self, profiles: Profiles, priors: Mapping[str, Size], relative_sd: NDArray | None = None
    ) -> None:
        self.priors = dict(priors)
        self.unknown = [name for name, size in priors.items() if size.width > 0]
        gaps = np.where(np.diff(profiles.time) == 0, np.diff(profiles.position), np.inf)
        # Profiles that all have the same positions, as images do, share one block of Σ.
        variances = (profiles.relative_sd() if relative_sd is None else relative_sd) ** 2
        self._blocks = len(profiles.times)
        if not profiles.on_one_grid() or np.ptp(variances.reshape(self._blocks, -1), axis=0).any():
            self._blocks = 1
        self._variances = variances[: len(profiles) // self._blocks]
        self._gaps = gaps[: len(self._variances) - 1]
        inside = gaps[np.isfinite(gaps)]
        self._typical_gap = float(np.median(inside)) if len(inside) else math.inf
        self._pixels = profiles.pixels()
        self._sheared = {"white_sd", "drift_sd"} <= set(self.unknown)

    def _shear(self, ratio: float, drift_length: float) -> float:
        """log(scatter between neighbours / white_sd), given drift_sd/white_sd."""
        return 0.5 * math.log1p(-(ratio**2) * math.expm1(-self._typical_gap / drift_length))

    def sizes(self, coordinates: NDArray) -> dict[str, float]:
        """Every size, known or not."""
        sizes = {name: size.median for name, size in self.priors.items()}
        for name, value in zip(self.unknown, coordinates.tolist(), strict=True):
            sizes[name] = math.exp(min(max(value, -100.0), 100.0))
        if self._sheared:
            sizes["white_sd"] *= math.exp(-self._shear(sizes["drift_sd"], sizes["drift_length"]))
            sizes["drift_sd"] *= sizes["white_sd"]
        return sizes

    def coordinates(self, sizes: Mapping[str, float]) -> NDArray:
        """The inverse of `sizes`; a size that is left out takes its prior's median."""
        values = {name: sizes.get(name, size.median) for name, size in self.priors.items()}
        if self._sheared:
            values["drift_sd"] /= values["white_sd"]
            values["white_sd"] *= math.exp(self._shear(values["drift_sd"], values["drift_length"]))
        return np.log([values[name] for name in self.unknown])

    def log_prior(self, sizes: Mapping[str, float]) -> float:
        """The logarithm of the prior density of the coordinates, up to a constant."""
        return -0.5 * sum(
            (math.log(sizes[name] / self.priors[name].median) / self.priors[name].width) ** 2
            for name in self.unknown
        )

    def covariance(self, sizes: Mapping[str, float]) -> Covariance:
        """Σ for these sizes."""
        white, drift = sizes["white_sd"] ** 2 * self._variances, sizes.get("drift_sd", 0.0) ** 2
        memory = np.exp(self._gaps / -sizes["drift_length"]) if drift else np.zeros(len(self._gaps))
        separate = Markov(memory, white, drift, self._blocks)
        if "pattern_sd" not in sizes:
            return separate
        pattern = sizes["pattern_sd"] ** 2
        if self._blocks == 1:
            return WithPattern(separate, self._pixels, pattern)
        return WithPatternOnOneGrid(
            separate, Markov(memory, white + self._blocks * pattern, drift, 1)
        )
