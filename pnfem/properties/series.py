"""The cosine series that a property is written in."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial.chebyshev import chebval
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

    def angle(self, concentration: ArrayLike) -> NDArray:
        """π s at each concentration [mol/m³]."""
        low, high = self.interval
        return np.pi * np.clip((np.asarray(concentration) - low) / (high - low), 0.0, 1.0)

    def basis(self, concentration: ArrayLike) -> NDArray:
        """cos(π k s) at each concentration [mol/m³], with k along the last axis."""
        return np.cos(np.multiply.outer(self.angle(concentration), np.arange(self.size)))

    def slope(self, coefficients: NDArray, concentration: ArrayLike) -> NDArray:
        """dg/dc [m³/mol] for one property's coefficients, at each concentration [mol/m³]."""
        k = np.arange(len(coefficients))
        sines = np.sin(np.multiply.outer(self.angle(concentration), k))
        return -np.pi / (self.interval[1] - self.interval[0]) * (sines @ (k * coefficients))

    def each_at_its_own(self, coefficients: NDArray, concentration: NDArray) -> NDArray:
        """g for coefficients as (..., term), each set at its own concentrations as (..., point)."""
        by_term = np.ascontiguousarray(np.moveaxis(coefficients, -1, 0))[..., None]
        # cos(k a) is the Chebyshev polynomial T_k of cos a.
        return chebval(np.cos(self.angle(concentration)), by_term, tensor=False)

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
