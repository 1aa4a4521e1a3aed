"""What inference needs of a model, and the posterior that it is after."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from numpy.typing import NDArray

from pnfem.inference.noise import Noise
from pnfem.inference.prior import Prior


class Solution(Protocol):
    """A model's output for one vector of coefficients θ."""

    @property
    def prediction(self) -> NDArray:
        """The predicted data."""

    @property
    def jacobian(self) -> Callable[[], NDArray]:
        """What gives ∂prediction/∂θ."""


class PlainSolution(NamedTuple):
    """A `Solution` that holds nothing more."""

    prediction: NDArray
    jacobian: Callable[[], NDArray]


class Model(Protocol):
    """A map from coefficients to predicted data."""

    def solve(self, coefficients: NDArray) -> Solution:
        """Solve for one vector; raise `ArithmeticError` if that fails."""

    def predict(self, coefficients: NDArray) -> NDArray:
        """Predict for each row; a row that fails, or is not physical, comes back as NaN."""


class Kink(NamedTuple):
    """The `place` in θ of a coefficient in which these `rows` of the prediction may have a corner."""

    place: int
    rows: slice


@dataclass(frozen=True, eq=False)
class Target:
    """The posterior of the coefficients and the noise sizes, given data = prediction + noise.

    Attributes:
        data: The measured values.
        prior: The prior on the coefficients.
        noise: The model of the noise.
        kinks: At most one in each block of the noise. They shape the Laplace approximation and the
            surrogates, and not the posterior.
    """

    data: NDArray
    prior: Prior
    noise: Noise
    kinks: tuple[Kink, ...] = ()


class NoStart(ArithmeticError):
    """No point near the mode could be solved, so a chain has nowhere to start."""
