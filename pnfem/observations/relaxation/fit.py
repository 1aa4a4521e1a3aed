"""The fit to a cell's voltage."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pnfem.bands import Z95, Band, Range
from pnfem.observations.fitting import Fitting
from pnfem.observations.relaxation.design import Readings
from pnfem.observations.relaxation.noise import LogNoise
from pnfem.observations.relaxation.rests import Relaxations, relaxations

if TYPE_CHECKING:
    from pnfem.experiment.case import Case
    from pnfem.solvers.model import Model


@dataclass(frozen=True, kw_only=True, eq=False)
class VoltageFit:
    """A cell's voltage at its rests.

    Attributes:
        bins: The measurements.
        fitted: The best fit's prediction of each, without any of the noise [V].
        sd: The prediction's posterior standard deviation [V].
        baseline: The likeliest sum of the offset and the drifts [V].
        offset: The offset's posterior mean and standard deviation at the best fit [V], if it has one.
        observed_range: The range of the best fit's concentration in the cell at those times [mol/m³].
        interface: The likeliest relaxation of the electrodes' surfaces [V], if the noise has one.
    """

    bins: Relaxations
    fitted: NDArray
    sd: NDArray
    baseline: NDArray
    offset: tuple[float, float] | None
    observed_range: Range
    interface: NDArray | None = None

    @property
    def offset_band(self) -> Band | None:
        """The offset between its 95% limits [V]."""
        if self.offset is None:
            return None
        mean, sd = self.offset
        return Band(*(mean + Z95 * sd * np.array([-1, 0, 1])))

    @property
    def moments(self) -> NDArray:
        """The times at which the cell is worth a look [s]."""
        return self.bins.starts


def voltage_fit(case: Case, model: Model, fitting: Fitting) -> VoltageFit:
    """That to the voltage of a case, given the model of its cell."""
    assert case.voltage is not None
    assert isinstance(fitting.noise, LogNoise)
    bins = relaxations(case.voltage, case.current)
    terms = fitting.noise.terms(fitting.sizes, bins.voltage - fitting.prediction)

    alone = model.replace(observables=(Readings.of(bins, case.cell),))
    (solution,), nodes = alone.solve(fitting.spread.best).cells, alone.cells[0].grid.nodes
    times = bins.time[np.isfinite(bins.start)]
    lowest = max(np.interp(times, nodes, solution.lowest).min(), 0.0)
    fitted, interface = fitting.prediction, terms.interface
    if interface is not None:  # of which the model predicts any part that the cells share
        fitted, interface = solution.prediction, interface + fitted - solution.prediction
    return VoltageFit(
        bins=bins,
        fitted=fitted,
        sd=fitting.moments(alone)[1],
        baseline=terms.baseline,
        interface=interface,
        offset=terms.offset,
        observed_range=(float(lowest), float(np.interp(times, nodes, solution.highest).max())),
    )
