"""The cosine series that a property is written in."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Link = Literal["log", "identity"]


@dataclass(frozen=True, kw_only=True)
class CosineSeries:
    """The family of functions m(c) with

        g(m(c)) = Σ_{k=0..P} θ_k cos(π k s),    s = (c - cα)/(cβ - cα), clamped to [0, 1].

    Attributes:
        terms: P; 0 gives constant properties.
        interval: (cα, cβ) [mol/m³].
        link: With "log", g is log(D/(m²/s)) or log(1 - t+). With "identity", D [m²/s] or t+.
    """

    terms: int
    interval: tuple[float, float]
    link: Link = "log"

    @property
    def size(self) -> int:
        """The number of coefficients of one property."""
        return self.terms + 1

    def basis(self, concentration: ArrayLike) -> NDArray:
        """cos(π k s) at each concentration [mol/m³], with k along the last axis."""
        low, high = self.interval
        s = np.clip((np.asarray(concentration) - low) / (high - low), 0.0, 1.0)
        return np.cos(np.pi * np.multiply.outer(s, np.arange(self.size)))

    def project(self, concentration: NDArray, values: NDArray) -> NDArray:
        """The coefficients that best match each row of values of g at many concentrations [mol/m³].

        Where the concentrations leave part of the interval free, a slight penalty on curvature
        continues the curves smoothly, so that their slopes need not vanish where the values end.
        """
        norm = np.sqrt(len(concentration))
        penalty = np.diag(1e-4 * (np.arange(self.size) / self.size) ** 2)
        matrix = np.vstack([self.basis(concentration) / norm, penalty])
        wanted = np.vstack([values.T / norm, np.zeros((self.size, len(values)))])
        return np.linalg.lstsq(matrix, wanted)[0].T
