"""Profiles as a kind of observation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from pnfem.inference.noise import Noise, Size
from pnfem.observations.fitting import Fitting
from pnfem.observations.kind import NoiseSize, Observation, SolvedKind
from pnfem.observations.profiles.checks import check_profiles
from pnfem.observations.profiles.data import PROFILE_CONSTANTS, Profiles
from pnfem.observations.profiles.design import Image
from pnfem.observations.profiles.fit import ProfileFit, about_the_profiles, profile_fit
from pnfem.observations.profiles.noise import ProfileNoise
from pnfem.parameters.names import Name
from pnfem.parameters.parameter import Unit
from pnfem.problem.wording import duration
from pnfem.properties.catalogue import TRANSPORT

if TYPE_CHECKING:
    from pnfem.experiment.case import Case
    from pnfem.experiment.study import Study
    from pnfem.solvers.model import Model
    from pnfem.solvers.observation import Observable

_CONCENTRATION = Unit(1.0, "mol/m³")


class ProfilesKind(SolvedKind):
    name = "profiles"
    noise_words = "Noise"
    constants = PROFILE_CONSTANTS
    figures = "fit", "residuals"
    sizes: ClassVar = {
        "white_sd": NoiseSize("mol/m3", "white noise", _CONCENTRATION),
        "drift_sd": NoiseSize("mol/m3", "drift", _CONCENTRATION),
        "drift_length": NoiseSize("m", "drift length", Unit(1e3, "mm")),
        "pattern_sd": NoiseSize("mol/m3", "pattern", _CONCENTRATION),
    }

    def informs(self, study: Study) -> Iterable[str]:
        return TRANSPORT if any(case.profiles is not None for case in study.cases) else ()

    def checked(self, case: Case) -> tuple[Case, list[str]]:
        if case.profiles is None:
            return case, []
        profiles, warnings = check_profiles(case, case.profiles)
        return replace(case, profiles=profiles), warnings

    def describe(self, case: Case) -> Iterator[str]:
        if not (profiles := case.profiles):
            return
        x, c, times = 1e3 * profiles.position, profiles.concentration, profiles.times
        yield f"Profiles  {len(profiles)} points in {len(times)} profiles"
        yield f"          time {duration(times[0])} to {duration(times[-1])}"
        yield f"          position {x.min():.5g} to {x.max():.5g} mm"
        yield f"          concentration {c.min():.5g} to {c.max():.5g} mol/m3, mean {c.mean():.5g}"

    def observation(self, case: Case, label: str) -> Observation[Observable] | None:
        if (profiles := case.profiles) is None:
            return None
        priors = _priors(case, profiles)
        noise = ProfileNoise(
            priors, profiles.time, profiles.position, profiles.relative_sd(), profiles.pixels()
        )
        image = Image.of(profiles, case.cell.initial_concentration)
        names = {key: Name(label, key) for key in priors}
        return Observation(image, noise, names, profiles.concentration)

    def fit(self, case: Case, model: Model, fitting: Fitting) -> ProfileFit:
        return profile_fit(case, model, fitting)

    def about_the_residuals(
        self, fit: ProfileFit, residual: NDArray, noise: Noise, sizes: dict[str, float]
    ) -> Iterator[str]:
        return about_the_profiles(fit, noise, sizes)


def _priors(case: Case, profiles: Profiles) -> dict[str, Size]:
    """Those of the noise's sizes."""
    given, c0 = case.noise, case.cell.initial_concentration
    known = given.sd if profiles.sd is None else float(np.median(profiles.sd))
    priors = {"white_sd": Size(given.white_sd or 0.02 * c0, given.white_sd_spread)}
    if known:
        priors["white_sd"] = Size(known, 0.0)
    if given.model == "correlated":
        length = given.drift_length or case.cell.length / 10
        priors["drift_sd"] = Size(given.drift_sd or 0.005 * c0, given.drift_sd_spread)
        priors["drift_length"] = Size(length, given.drift_length_spread)
    if given.pattern:
        priors["pattern_sd"] = Size(given.pattern_sd or 0.005 * c0, given.pattern_sd_spread)
    return priors


KIND = ProfilesKind()
