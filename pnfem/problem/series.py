"""D(c) and t+(c) as cosine series."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Link = Literal["log", "identity"]


@dataclass(frozen=True, kw_only=True)
class CosineSeries:
    """The family of properties

        g(m(c)) = Σ_{k=0..P} θ_k cos(π k s),    s = (c - cα)/(cβ - cα), clamped to [0, 1].

    A vector of coefficients holds the diffusivity's P + 1, then the transference number's.

    Attributes:
        terms: P; 0 gives constant properties.
        interval: (cα, cβ) [mol/m³].
        link: With "log", g is log(D/(m²/s)) and log(1 - t+). With "identity", D [m²/s] and t+.
    """

    terms: int
    interval: tuple[float, float]
    link: Link = "log"

    @property
    def size(self) -> int:
        """The number of coefficients of both properties together."""
        return 2 * (self.terms + 1)

    def basis(self, concentration: ArrayLike) -> NDArray:
        """cos(π k s) at each concentration [mol/m³], with k along the last axis."""
        low, high = self.interval
        s = np.clip((np.asarray(concentration) - low) / (high - low), 0.0, 1.0)
        return np.cos(np.pi * np.multiply.outer(s, np.arange(self.terms + 1)))

    def evaluate(self, coefficients: NDArray, concentration: ArrayLike) -> tuple[NDArray, NDArray]:
        """D [m²/s] and t+, with shape (*coefficients.shape[:-1], *concentration.shape)."""
        basis = self.basis(np.ravel(concentration) if np.ndim(concentration) else concentration).T
        shape = (*coefficients.shape[:-1], *np.shape(concentration))
        first, second = np.split(coefficients, 2, axis=-1)
        return self.unlink((first @ basis).reshape(shape), (second @ basis).reshape(shape))

    def unlink(self, first: NDArray, second: NDArray) -> tuple[NDArray, NDArray]:
        """D [m²/s] and t+, from the values of their series."""
        return (np.exp(first), -np.expm1(second)) if self.link == "log" else (first, second)

    def linked(self, diffusivity: ArrayLike, transference_number: ArrayLike) -> NDArray:
        """The values of the two series, stacked, from D [m²/s] and t+."""
        D, t = np.broadcast_arrays(diffusivity, transference_number)
        return np.array([np.log(D), np.log1p(-t)] if self.link == "log" else [D, t])

    def constant(self, diffusivity: ArrayLike, transference_number: ArrayLike) -> NDArray:
        """The coefficients of a constant D [m²/s] and t+."""
        coefficients = np.zeros((2, self.terms + 1))
        coefficients[:, 0] = self.linked(diffusivity, transference_number)
        return coefficients.ravel()

    def project(
        self, concentration: NDArray, diffusivity: ArrayLike, transference_number: ArrayLike
    ) -> NDArray:
        """The coefficients that best match D [m²/s] and t+ at many concentrations [mol/m³].

        Where the concentrations leave part of the interval free, a slight penalty on curvature
        continues the curves smoothly, so that their slopes need not vanish where the values end.
        """
        basis = self.basis(concentration) / np.sqrt(len(concentration))
        values = self.linked(diffusivity, transference_number).T / np.sqrt(len(concentration))
        values = np.broadcast_to(values, (len(basis), 2))
        penalty = np.diag(1e-4 * (np.arange(self.terms + 1) / (self.terms + 1)) ** 2)
        solution = np.linalg.lstsq(
            np.vstack([basis, penalty]), np.vstack([values, np.zeros((len(penalty), 2))])
        )[0]
        return solution.T.ravel()


def solvent_frame(
    transference_number: NDArray, concentration: ArrayLike, salt_molar_volume: float
) -> NDArray:
    """t+⁰ = 1 - (1 - t+)/(1 - c V), for c [mol/m³] and V [m³/mol]; NaN where c V ≥ 1."""
    solvent_fraction = 1 - np.asarray(concentration) * salt_molar_volume
    return 1 - (1 - transference_number) / np.where(solvent_fraction > 0, solvent_fraction, np.nan)
