"""The constants of one cell or one table, as functions of θ."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pnfem.parameters.names import Name
from pnfem.parameters.unknowns import Unknowns

Constants = Mapping[str, NDArray]
"""Each of an owner's constants in SI units, with a value for each row of θ."""


class OwnedConstants:
    """Those that θ does not hold keep their declared values.

    Args:
        unknowns: What θ holds.
        declared: The declared value of each, by its key.
        names: What the unknowns call each.

    Attributes:
        inferred: For each that θ holds: its place there, and its parameter.
    """

    def __init__(
        self, unknowns: Unknowns, declared: Mapping[str, float], names: Mapping[str, Name]
    ) -> None:
        self.unknowns = unknowns
        self.declared = {key: float(value) for key, value in declared.items()}
        held = {constant.name: (j, constant) for j, constant in unknowns.indexed_constants()}
        self.inferred = {key: held[name] for key, name in names.items() if name in held}

    @classmethod
    def of(cls, owner: str, unknowns: Unknowns, declared: Mapping[str, float]) -> Self:
        """Those that all belong to this owner."""
        return cls(unknowns, declared, {key: Name(owner, key) for key in declared})

    def constants(self, coefficients: NDArray) -> dict[str, NDArray]:
        """Each in SI units, with the shape coefficients.shape[:-1]."""
        shape = coefficients.shape[:-1]
        values = {key: np.full(shape, value) for key, value in self.declared.items()}
        for key, (j, constant) in self.inferred.items():
            values[key] = constant.at(coefficients[..., j])
        return values

    def gradient(self, key: str, coefficients: NDArray) -> NDArray:
        """That of one of them, at one θ."""
        gradient = np.zeros(self.unknowns.size)
        if key in self.inferred:
            j, constant = self.inferred[key]
            gradient[j] = constant.slope(coefficients[j])
        return gradient
