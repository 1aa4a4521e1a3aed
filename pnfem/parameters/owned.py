"""The constants of one cell or one table, as functions of θ."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from pnfem.parameters.names import Name
from pnfem.parameters.unknowns import Powers, Unknowns

Constants = Mapping[str, NDArray]
"""Each of an owner's constants in SI units, with a value for each row of θ."""


class OwnedConstants:
    """Each is its declared value, changed by every error of it that θ holds.

    The error of a positive constant is a factor, and that of any other is added. So a cell's tortuosity
    may be its declared one, times a factor of its own, times a factor that all cells share.

    Args:
        unknowns: What θ holds.
        declared: The declared value of each, by its key.
        errors: For each, the names that the unknowns may have for its errors.

    Attributes:
        inferred: For each that has errors: their places in θ, each with its parameter.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        declared: Mapping[str, float],
        errors: Mapping[str, Sequence[Name]],
    ) -> None:
        self.unknowns = unknowns
        self.declared = {key: float(value) for key, value in declared.items()}
        held = {constant.name: (j, constant) for j, constant in unknowns.indexed_constants()}
        found = {
            key: [held[name] for name in names if name in held] for key, names in errors.items()
        }
        self.inferred = {key: own for key, own in found.items() if own}

    def constants(self, coefficients: NDArray) -> dict[str, NDArray]:
        """Each in SI units, with the shape coefficients.shape[:-1]."""
        return {key: self.value(key, coefficients) for key in self.declared}

    def value(self, key: str, coefficients: NDArray) -> NDArray:
        """One of them."""
        value = np.full(coefficients.shape[:-1], self.declared[key])
        for j, error in self.inferred.get(key, ()):
            found = error.at(coefficients[..., j])
            value = (
                value - error.value + found
                if error.link == "identity"
                else value / error.value * found
            )
        return value

    def gradient(self, key: str, coefficients: NDArray) -> NDArray:
        """That of one of them, at one θ."""
        gradient, value = np.zeros(self.unknowns.size), self.value(key, coefficients)
        for j, error in self.inferred.get(key, ()):
            others = 1.0 if error.link == "identity" else value / error.at(coefficients[j])
            gradient[j] = others * error.slope(coefficients[j])
        return gradient

    def product(self, powers: Powers, coefficients: NDArray) -> NDArray:
        """That of some of them, each to its power."""
        return np.prod([self.value(key, coefficients) ** p for key, p in powers.items()], axis=0)

    def log_product_gradient(self, powers: Powers, coefficients: NDArray) -> NDArray:
        """The gradient of its logarithm, at one θ."""
        terms = [
            p * self.gradient(key, coefficients) / self.value(key, coefficients)
            for key, p in powers.items()
        ]
        return np.sum(terms, axis=0)
