"""Bulk resistances as a kind of observation."""

from __future__ import annotations

import statistics
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import refuse
from pnfem.inference.noise import Noise, Size
from pnfem.inference.table_noise import TableNoise
from pnfem.observations.checks import is_too_large
from pnfem.observations.fitting import Fitting
from pnfem.observations.kind import SEPARATOR, DirectKind, NoiseSize, Observation, Observed
from pnfem.observations.resistance.design import LogResistances, cell_constant
from pnfem.observations.resistance.fit import ResistanceFit
from pnfem.parameters.formula import Formula
from pnfem.parameters.names import Name
from pnfem.parameters.parameter import Unit
from pnfem.properties.temperature import SAME_TEMPERATURE, distinct
from pnfem.uncertain import tolerance

if TYPE_CHECKING:
    from pnfem.experiment.case import Case
    from pnfem.experiment.study import Study

_SCATTER = Size(0.03, 1.0)  # the prior on the relative sd of those that have no tolerance
_ABSURD = 10.0  # the factor between two conductivities that only a slip of units explains


class ResistanceKind(DirectKind):
    name = "resistance"
    figures = ("resistances",)
    readings: ClassVar = {"resistance": "ohm"}
    sizes: ClassVar = {"relative_sd": NoiseSize("", "scatter", Unit(100.0, "%"))}

    def informs(self, study: Study) -> Iterable[str]:
        return ["conductivity"] if _groups(study) else []

    def typical(self, study: Study) -> Mapping[str, float]:
        molar = [_molar_conductivity(case) for group in _groups(study) for case in group.values()]
        return {"conductivity": statistics.median(molar)} if molar else {}

    def check(self, study: Study) -> Iterable[str]:
        tables = [table for table in study.measured if table.property == "conductivity"]
        tabled = [value for table in tables for value in table.values / table.concentration]
        for case in (case for group in _groups(study) for case in group.values()):
            if case.cell.geometry is not None or case.cell.area is None:
                refuse(
                    case,
                    "a resistance needs a flat cell with an area; give that, or remove the resistance",
                )
            own = _molar_conductivity(case)
            if tabled and not min(tabled) / _ABSURD < own < max(tabled) * _ABSURD:
                refuse(
                    case,
                    f"its resistance gives a conductivity of {own * case.cell.initial_concentration:.3g} "
                    f"S/m, far from those of {tables[0].name}; check its unit, and the length and the area",
                )
        return []

    def describe(self, study: Study) -> Iterator[str]:
        for group in _groups(study):
            ohms = [case.readings["resistance"] for case in group.values()]
            errors = "each with its sd" if tolerance(ohms[0]) else "their scatter is inferred"
            yield f"Measured  resistance of {len(ohms)} of the cells"
            yield f"          {min(ohms):.4g} to {max(ohms):.4g} ohm; {errors}"

    def observations(self, study: Study) -> Sequence[Observation[Formula]]:
        found = []
        for group in _groups(study):
            ohms = [case.readings["resistance"] for case in group.values()]
            sd = np.array([tolerance(each) / each for each in ohms])
            noise, owner = TableNoise(_SCATTER, np.ones(len(sd))), "resistances"
            if sd.all():
                noise = TableNoise(Size(np.median(sd), 0.0), sd / np.median(sd))
                owner = "resistances-with-sd"
            design = LogResistances(list(group), [case.cell for case in group.values()])
            names = {"white_sd": Name(owner, "relative_sd")}
            found.append(Observation(design, noise, names, np.log(ohms)))
        return found

    def fit(self, study: Study, number: int, fitting: Fitting) -> ResistanceFit:
        group = _groups(study)[number]
        return ResistanceFit(
            labels=list(group),
            concentration=np.array([case.cell.initial_concentration for case in group.values()]),
            temperature=np.array([case.cell.temperature or np.nan for case in group.values()]),
            value=np.array([case.readings["resistance"] for case in group.values()]),
            fitted=np.exp(fitting.prediction),
            relative_sd=fitting.noise_sd(),
            has_conductivities=any(table.property == "conductivity" for table in study.measured),
        )

    def observed(self, fit: ResistanceFit) -> Iterable[Observed]:
        kelvins = np.nan_to_num(fit.temperature)
        for lowest in distinct(kelvins):
            c0 = fit.concentration[np.abs(kelvins - lowest) <= SAME_TEMPERATURE]
            span = float(c0.min()), float(c0.max())
            yield Observed(
                SEPARATOR if fit.has_conductivities else "conductivity", span, lowest or None
            )

    def about_the_residuals(
        self, fit: ResistanceFit, residual: NDArray, noise: Noise, sizes: dict[str, float]
    ) -> Iterator[str]:
        mean_square = float(np.mean(fit.residuals**2))
        if is_too_large(mean_square, len(fit.labels)):
            worst = int(np.argmax(np.abs(fit.residuals)))
            yield (
                f"The resistances lie {np.sqrt(mean_square):.2g} times their sd from the fit, so the bands "
                f"are too narrow. The furthest is {fit.labels[worst] or 'the cell'}, by "
                f"{fit.value[worst] / fit.fitted[worst] - 1:+.0%}. Check that the leads' and the contacts' "
                "resistance was taken off; or give no tolerance, so that their scatter is inferred."
            )


def _groups(study: Study) -> list[dict[str, Case]]:
    """The cases that have a resistance, by their labels: those with a tolerance, and those without."""
    groups: dict[bool, dict[str, Case]] = {}
    for label, case in zip(study.labels, study.cases, strict=True):
        if "resistance" in case.readings:
            groups.setdefault(tolerance(case.readings["resistance"]) > 0, {})[label] = case
    return list(groups.values())


def _molar_conductivity(case: Case) -> float:
    """κ/c0, with the constants as declared [S m²/mol]."""
    return cell_constant(case.cell) / case.readings["resistance"] / case.cell.initial_concentration


KIND = ResistanceKind()
