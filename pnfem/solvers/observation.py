"""How an observation is predicted from a solution."""

from typing import Protocol

from numpy.typing import NDArray

from pnfem.solvers.system import System


class Observer(Protocol):
    """Predicts one observation from *snapshots*: the scaled state at each of its times.

    A snapshot has the degrees of freedom that this rank owns. Predictions are whole on every rank.
    """

    def predict(self, snapshots: NDArray) -> NDArray:
        """From snapshots as (copy, time, degree of freedom), predictions as (copy, point)."""

    def tangent(self, changes: NDArray) -> NDArray:
        """From their changes as (time, degree of freedom, direction), those as (point, direction)."""

    def adjoint(self, weights: NDArray) -> NDArray:
        """The gradient of weights · prediction, as (time, degree of freedom)."""


class Observable(Protocol):
    """What is measured, in terms that hold on any mesh. It is sent to the ranks that share one."""

    @property
    def times(self) -> NDArray:
        """The distinct times of the measurements, rising [s]."""

    def __len__(self) -> int:
        """The number of points."""

    def observer(self, system: System) -> Observer:
        """Its observer on a system's mesh, for any number of copies of that."""
