"""The diffusion potential between a cell's electrodes, as a log shows it."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from pnfem.observations.kind import LONG_BEFORE
from pnfem.observations.relaxation.rests import Relaxations
from pnfem.problem.cell import Cell

if TYPE_CHECKING:
    from pnfem.solvers.observation import Observer
    from pnfem.solvers.parameters import ParameterMap
    from pnfem.solvers.system import System


@dataclass(frozen=True, eq=False)
class Readings:
    """An `Observable`: the voltage [V], as means over some moments.

    Attributes:
        moments: A row of times [s] for each point, which is the mean of the voltages at them.
        added: For some constants, by their keys, what each unit of them adds to each point.
    """

    moments: NDArray
    added: Mapping[str, NDArray] = field(default_factory=dict)
    clock: None = None

    @classmethod
    def of(cls, bins: Relaxations, cell: Cell) -> Self:
        """The means over bins. Those of a cell that is still uniform need no time steps."""
        uniform = np.isinf(bins.start) & cell.starts_uniform
        return cls(np.where(uniform[:, None], LONG_BEFORE, bins.moments()))

    @property
    def constants(self) -> Mapping[str, float]:
        """Those that are `added` are 0, unless they are inferred."""
        return dict.fromkeys(self.added, 0.0)

    @functools.cached_property
    def times(self) -> NDArray:
        """The last moment of each point, rising [s]."""
        return np.unique(self.moments.max(axis=1))

    def __len__(self) -> int:
        return len(self.moments)

    def observer(self, system: System, mapping: ParameterMap) -> Observer:
        """Its observer on a system's time grid."""
        from pnfem.observations.relaxation.observer import Voltmeter  # which needs DOLFINx

        return Voltmeter(self, system, mapping)
