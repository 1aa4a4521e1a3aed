"""A voltage's relaxations as a kind of observation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from pnfem.bands import Band, with_limits
from pnfem.inference.noise import Noise
from pnfem.observations.checks import check_cell_and_current, is_too_large
from pnfem.observations.fitting import Fitting
from pnfem.observations.kind import NoiseSize, Observation, SolvedKind
from pnfem.observations.relaxation.checks import check_voltage
from pnfem.observations.relaxation.design import Readings
from pnfem.observations.relaxation.fit import VoltageFit, voltage_fit
from pnfem.observations.relaxation.priors import voltage_noise
from pnfem.observations.relaxation.rests import relaxations
from pnfem.observations.relaxation.shared_interface import decays
from pnfem.parameters.names import Name
from pnfem.parameters.parameter import Unit
from pnfem.problem.findings import abridged
from pnfem.problem.wording import duration
from pnfem.properties.catalogue import POTENTIAL, TRANSPORT

if TYPE_CHECKING:
    from pnfem.experiment.case import Case
    from pnfem.experiment.study import Study
    from pnfem.solvers.model import Model
    from pnfem.solvers.observation import Observable

_MILLIVOLTS, _HOURS = Unit(1e3, "mV"), Unit(1 / 3600, "h")


class RelaxationKind(SolvedKind):
    name = "relaxation"
    noise_words = "Noise in the voltage"
    figures = ("voltage",)
    sizes: ClassVar = {
        "voltage_white_sd": NoiseSize("V", "white noise", _MILLIVOLTS),
        "voltage_drift_sd": NoiseSize("V", "drift", _MILLIVOLTS),
        "voltage_drift_time": NoiseSize("s", "drift time", _HOURS),
        "voltage_offset_sd": NoiseSize("V"),
        "voltage_smooth_sd": NoiseSize("V", "smooth drift", _MILLIVOLTS),
        "voltage_smooth_time": NoiseSize("s", "smooth drift time", _HOURS),
        "voltage_interface_sd": NoiseSize("V", "interface", _MILLIVOLTS),
        "voltage_interface_time": NoiseSize("s", "interface time", Unit(1.0, "s")),
    }

    def informs(self, study: Study) -> Iterable[str]:
        has_one = any(case.voltage is not None for case in study.cases)
        return {*TRANSPORT, *POTENTIAL} if has_one else ()

    def checked(self, case: Case) -> tuple[Case, list[str]]:
        if case.voltage is None:
            return case, []
        end, warnings = check_voltage(case, case.voltage)
        return case, warnings + check_cell_and_current(case, np.array([end]))

    def describe(self, case: Case) -> Iterator[str]:
        if case.voltage is None:
            return
        bins = relaxations(case.voltage, case.current)
        fitted = f"{bins.count.sum():.0f} at rest are fitted, in {len(bins)} bins"
        yield f"Voltage   {len(case.voltage)} rows, of which {fitted}"
        lines = []
        for start in np.unique(bins.start):
            own = bins.start == start
            first, last = 1e3 * bins.voltage[own][[0, -1]]
            when = "before any current"
            if np.isfinite(start):
                skipped = duration(bins.first[own][0] - start)
                when = f"rest from {duration(start)}, fitted from {skipped} on"
            lines.append(f"{when}: {first:.3g} to {last:.3g} mV")
        for line in abridged(lines, "more rests"):
            yield f"          {line}"

    def observation(self, case: Case, label: str) -> Observation[Observable] | None:
        if case.voltage is None:
            return None
        bins = relaxations(case.voltage, case.current)
        noise = voltage_noise(case, bins)
        names = {key: Name(label, f"voltage_{key}") for key in noise.priors}
        readings = Readings.of(bins, case.cell)
        if "interface_sd" in noise.priors:
            readings = replace(readings, added=decays(bins, case.current))
        return Observation(readings, noise, names, bins.voltage)

    def fit(self, case: Case, model: Model, fitting: Fitting) -> VoltageFit:
        return voltage_fit(case, model, fitting)

    def about_the_residuals(
        self, fit: VoltageFit, residual: NDArray, noise: Noise, sizes: dict[str, float]
    ) -> Iterator[str]:
        excess = noise.covariance(sizes).misfit(residual) / len(residual)
        if is_too_large(excess, len(residual)):
            yield (
                f"The voltage's residuals are {np.sqrt(excess):.2g} times the size of the declared noise, so "
                "the bands are too narrow. Remove the voltage's sizes from [noise], so that they are "
                "inferred."
            )

    def noise_sentence(self, fit: VoltageFit, sizes: Mapping[str, Band]) -> str:
        sentence = super().noise_sentence(fit, sizes)
        if fit.offset_band is None:
            return sentence
        return f"{sentence}; offset {with_limits(fit.offset_band, 1e3)} mV"


KIND = RelaxationKind()
