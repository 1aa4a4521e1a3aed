"""How an observation is predicted from a solution."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, Protocol

from numpy.typing import NDArray

from pnfem.parameters.owned import Constants
from pnfem.solvers.parameters import ParameterMap
from pnfem.solvers.system import System


class Trial(NamedTuple):
    """Rows of θ that are being tried.

    Attributes:
        system: What they are solved on, with a copy of the mesh for each.
        coefficients: The rows.
        constants: The cell's constants for each.
    """

    system: System
    coefficients: NDArray
    constants: Constants


class Observer(Protocol):
    """Predicts one observation from *snapshots*: the scaled state at each of its times.

    A snapshot has the degrees of freedom that this rank owns. Predictions are whole on every rank.
    The derivatives are for one copy, whose snapshots are given as (time, degree of freedom).

    Attributes:
        times: The times of the snapshots, rising [s].
    """

    times: NDArray

    def predict(self, snapshots: NDArray, trial: Trial) -> NDArray:
        """From snapshots as (copy, time, degree of freedom), predictions as (copy, point)."""

    def tangent(self, snapshots: NDArray, trial: Trial, changes: NDArray) -> NDArray:
        """From changes as (time, degree of freedom, direction), those as (point, direction)."""

    def adjoint(self, snapshots: NDArray, trial: Trial, weights: NDArray) -> NDArray:
        """The gradient of weights · prediction, as (time, degree of freedom)."""

    def direct(self, snapshots: NDArray, trial: Trial) -> Iterator[tuple[int, NDArray]]:
        """For each coefficient that acts while the snapshots stay fixed, its place and the derivative."""


class Observable(Protocol):
    """What is measured, in terms that hold on any mesh. It is sent to the ranks that share one."""

    @property
    def times(self) -> NDArray:
        """The distinct times that the time grid is to suit, rising [s]. None is needed after the last."""

    @property
    def constants(self) -> Mapping[str, float]:
        """The declared values of its instrument's constants."""

    @property
    def clock(self) -> str | None:
        """Which of those, if any, delays all its `times` by as much as it exceeds its declared value."""

    def __len__(self) -> int:
        """The number of points."""

    def observer(self, system: System, mapping: ParameterMap) -> Observer:
        """Its observer on any number of copies of a system's mesh, for the θ of this mapping."""
