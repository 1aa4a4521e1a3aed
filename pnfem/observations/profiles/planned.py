"""Profiles that have yet to be measured."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import refuse
from pnfem.inference.covariance import Covariance
from pnfem.inference.noise import Noise
from pnfem.observations.kind import Signal
from pnfem.observations.profiles.data import Profiles
from pnfem.observations.profiles.design import Image
from pnfem.problem.settings import chosen

if TYPE_CHECKING:
    from pnfem.experiment.case import Case

_FEWEST_POINTS = 5


def blank(case: Case, rng: np.random.Generator) -> Case:
    """The case with the profiles that its simulation asks for, as they would be without a current."""
    simulation = case.simulation
    assert simulation is not None
    if not np.size(simulation.times):
        return replace(case, profiles=None)
    instrument = {"blur": simulation.blur, **simulation.instrument}
    low, high = instrument.pop("window", (-np.inf, np.inf))
    locations = simulation.locations_in(case.cell)
    positions = locations.reshape(len(locations), -1)[:, 0]
    seen = locations[(low <= positions) & (positions <= high)]
    if len(seen) * np.size(simulation.times) < _FEWEST_POINTS:
        refuse(
            case,
            "its profiles would have hardly any points; check [simulate] points, and any window",
        )
    image = Image.on_grid(np.unique(simulation.times), seen)
    coordinates = image.location.reshape(len(image), -1)
    values = case.cell.initial_concentration * rng.normal(1.0, 1e-6, len(image))
    # The simulation's points are in the cell's coordinates and on the current's clock already.
    placement = tuple(
        instrument.get(key, neutral)
        for key, neutral in (("origin", 0.0), ("direction", 1), ("time_offset", 0.0))
    )
    profiles = Profiles(
        image.time,
        coordinates[:, 0],
        values,
        transverse=coordinates[:, 1:] if image.location.ndim > 1 else None,
        **instrument,
        _placement=placement,
    )
    return replace(case, profiles=profiles)


def expected_sizes(case: Case, noise: Noise, shown: Mapping[str, float]) -> dict[str, float]:
    """The case's own where it gives them; or else those that earlier cells have `shown`, or the priors'."""
    assert case.simulation is not None
    given = chosen(case.noise)
    sizes = {key: size.median for key, size in noise.priors.items()}
    sizes |= {key: shown[key] for key in sizes.keys() & shown.keys() - given.keys()}
    sizes["white_sd"] = case.noise.sd or case.simulation.noise or sizes["white_sd"]
    return sizes


def signal(case: Case, prediction: NDArray, _: Covariance, sizes: Mapping[str, float]) -> Signal:
    """The profile that departs furthest from the uniform cell, and the noise at one point."""
    assert case.profiles is not None
    rows = max(case.profiles.slices(), key=lambda own: np.ptp(prediction[own]))
    noise = np.linalg.norm([size for key, size in sizes.items() if key.endswith("_sd")])
    values = prediction[rows]
    return Signal(
        x=case.profiles.position[rows],
        values=values,
        noise=np.full(len(values), noise),
        height=float(np.ptp(values) / 2),
        white_sd=sizes["white_sd"],
    )
