"""What follows from θ without a solve."""

from typing import Protocol

from numpy.typing import NDArray

from pnfem.parameters.unknowns import Unknowns


class Formula(Protocol):
    """What is measured, where it follows from θ without a solve."""

    def __len__(self) -> int:
        """The number of points."""

    def predict(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        """Their values in SI units, for one θ or for each row."""

    def jacobian(self, unknowns: Unknowns, coefficients: NDArray) -> NDArray:
        """∂values/∂θ at one θ, with a row for each point."""
