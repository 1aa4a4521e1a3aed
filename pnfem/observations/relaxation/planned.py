"""A voltage that has yet to be measured, and the noise that a real cell will add to it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.covariance import Covariance
from pnfem.inference.noise import Noise
from pnfem.observations.kind import Signal
from pnfem.observations.relaxation.checks import check_rests
from pnfem.observations.relaxation.data import Voltage
from pnfem.observations.relaxation.rests import relaxations
from pnfem.problem.settings import chosen

if TYPE_CHECKING:
    from pnfem.experiment.case import Case

# About what `infer` finds in simulated coin cells with an ordinary drift and interface, in SI units. Its
# own priors lie higher for the drifts, to allow for a bad cell; and their interface slows as the pulse gets
# longer, which a search for the best pulse would take advantage of.
_TYPICAL = {"white_sd": 1e-4, "smooth_sd": 6e-4, "interface_sd": 7e-3, "interface_time": 180.0}
_WANDERING = 3e-4 / math.sqrt(3600)  # V/√s: the rough drift, as a random walk


def blank(case: Case, rng: np.random.Generator) -> Case:
    """The case with the log that its simulation asks for, as it would be without a current."""
    simulation = case.simulation
    assert simulation is not None
    if simulation.voltage_times is None:
        return replace(case, voltage=None)
    times = np.unique(simulation.voltage_times)
    voltage = Voltage(
        times, rng.normal(0.0, _TYPICAL["white_sd"], len(times)), skip=simulation.skip
    )
    check_rests(case, voltage)
    return replace(case, voltage=voltage)


def expected_sizes(case: Case, noise: Noise, shown: Mapping[str, float]) -> dict[str, float]:
    """The case's own where it gives them; or else those that earlier cells have `shown`, or typical ones."""
    assert case.simulation is not None
    given = chosen(case.noise)
    sizes = {key: size.median for key, size in noise.priors.items()}
    typical = _TYPICAL | {"drift_sd": _WANDERING * math.sqrt(sizes.get("drift_time", 0.0) / 2)}
    for key in sizes:
        if f"voltage_{key}" not in given:
            sizes[key] = shown.get(f"voltage_{key}", typical.get(key, sizes[key]))
    sizes["white_sd"] = case.noise.voltage_sd or case.simulation.voltage_noise or sizes["white_sd"]
    return sizes


def signal(
    case: Case, prediction: NDArray, covariance: Covariance, sizes: Mapping[str, float]
) -> Signal:
    """The rest that relaxes the most, and the noise on each of its points, both against its last point."""
    assert case.voltage is not None
    bins = relaxations(case.voltage, case.current)
    start = max(bins.starts, key=lambda start: np.ptp(prediction[bins.start == start]))
    own = np.flatnonzero(bins.start == start)
    whole = np.linalg.inv(covariance.solve(np.eye(len(bins))))
    variances = whole[own, own] + whole[own[-1], own[-1]] - 2 * whole[own, own[-1]]
    values = np.abs(prediction[own] - prediction[own[-1]])
    return Signal(
        x=bins.time[own[:-1]] - start,
        values=values[:-1],
        noise=np.sqrt(variances[:-1]),
        height=float(values.max()),
        white_sd=sizes["white_sd"],
    )
