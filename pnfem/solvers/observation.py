"""How an observation is predicted from a solution."""

from collections.abc import Mapping
from typing import Protocol

from numpy.typing import NDArray

from pnfem.problem.constants import Constant
from pnfem.solvers.system import System

Constants = Mapping[str, NDArray]
"""Each of a cell's constants in SI units, with a value for each copy of the mesh."""


class Observer(Protocol):
    """Predicts one observation from *snapshots*: the scaled state at each of its times.

    A snapshot has the degrees of freedom that this rank owns. Predictions are whole on every rank.
    The derivatives are for one copy, whose snapshots are given as (time, degree of freedom).
    """

    def predict(self, snapshots: NDArray, constants: Constants) -> NDArray:
        """From snapshots as (copy, time, degree of freedom), predictions as (copy, point)."""

    def tangent(self, snapshots: NDArray, constants: Constants, changes: NDArray) -> NDArray:
        """From changes as (time, degree of freedom, direction), those as (point, direction)."""

    def adjoint(self, snapshots: NDArray, constants: Constants, weights: NDArray) -> NDArray:
        """The gradient of weights · prediction, as (time, degree of freedom)."""


class Observable(Protocol):
    """What is measured, in terms that hold on any mesh. It is sent to the ranks that share one."""

    @property
    def times(self) -> NDArray:
        """The distinct times at which it needs the solution, rising [s]."""

    @property
    def constants(self) -> Mapping[str, float]:
        """The declared values of its instrument's constants."""

    @property
    def clock(self) -> str | None:
        """Which of those, if any, delays all its `times` by as much as it exceeds its declared value."""

    def __len__(self) -> int:
        """The number of points."""

    def observer(self, system: System, inferred: Mapping[str, Constant]) -> Observer:
        """Its observer on any number of copies of a system's mesh, while these constants vary."""
