"""From an image's coordinates and intensities to the cell's positions and concentrations."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.observations.profiles.data import Profiles
from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.readers.schema import ProfilesSection


def place_in_cell(profiles: Profiles, section: ProfilesSection, cell: Cell) -> Profiles:
    """Move the origin, turn the axis, shift the clock, and keep what lies in the window."""
    keys = "origin", "direction", "time_offset", "scale", "blur"
    moved = replace(profiles, **{key: getattr(section, key) for key in keys})
    if section.window is None:
        return moved
    slack = 1e-9 * cell.length
    low, high = section.window
    return moved.select((moved.position >= low - slack) & (moved.position <= high + slack))


def normalise(
    profiles: Profiles,
    reference: Profiles | None,
    section: ProfilesSection,
    cell: Cell,
    current: Current,
    name: str,
) -> Profiles:
    """Scale intensities to concentrations, by the `reference` file's or else by their own."""
    place = f"{name}: [profiles]"
    if profiles.transverse is not None:
        raise InputError(
            f"{place} normalise is for profiles, not for values at points; scale them first"
        )
    reference_time = None
    if section.normalise == "mean":
        if cell.geometry is not None:
            raise InputError(
                f'{place} normalise = "mean" needs a uniform cross-section; use a reference'
            )
        if np.ptp(profiles.position) < 0.8 * cell.length:
            raise InputError(
                f'{place} normalise = "mean" needs profiles that span the cell, since only then is '
                'their mean the initial concentration; use "reference" or "reference mean"'
            )
        scale = _means(profiles)
    else:
        own = np.zeros(len(profiles), bool)
        if reference is None:
            time = profiles.times[0]
            if section.reference is not None:
                time = section.reference + section.time_offset
            if section.normalise == "reference":
                _check_uniform(time, profiles.times, current, place)
            reference_time = float(time - section.time_offset)
            own = np.isclose(profiles.time, time, rtol=1e-9, atol=1e-6)
            reference = profiles.select(own)
        if len(reference) == 0:
            raise InputError(
                f"{place} the reference profile has no points; check its time and the window"
            )
        if section.normalise == "reference mean":
            scale = np.full(len(profiles), _means(reference)[0])
        else:  # it would be exactly uniform, and so pass for a profile without noise
            x, slack = reference.position, 1e-9 * cell.length
            covered = (profiles.position >= x[0] - slack) & (profiles.position <= x[-1] + slack)
            profiles = profiles.select(~own & covered)
            scale = np.interp(profiles.position, x, reference.concentration)
    if len(scale) and scale.min() <= 0.05 * np.abs(scale).max():
        raise InputError(
            f"{place} the intensity to divide by falls to {scale.min():.3g} at "
            f"{1e3 * profiles.position[scale.argmin()]:.4g} mm; "
            "leave out what is not electrolyte with a window"
        )
    factor: NDArray = cell.initial_concentration / scale
    sd = None if profiles.sd is None else profiles.sd * factor
    return replace(
        profiles,
        concentration=profiles.concentration * factor,
        sd=sd,
        normalised=section.normalise,
        reference=reference_time,
    )


def _check_uniform(time: float, times: NDArray, current: Current, place: str) -> None:
    """Refuse a reference at a `time` [s] when the current had done 1% of what it does by `times`."""
    some = times[:: len(times) // 20 + 1]
    signal = max(abs(current.polarisation(t)) for t in (*some, times[-1]))
    if abs(current.polarisation(time)) > 0.01 * signal:
        raise InputError(
            f"{place} the reference profile, at {time:.6g} s on the current's clock, is from after "
            "the current began, so dividing by it would take away part of the signal; name an "
            'earlier one with reference or reference_file, check time_offset, or use "reference mean"'
        )


def _means(profiles: Profiles) -> NDArray:
    """For each point, the mean of its profile along the cell."""
    profile = np.searchsorted(profiles.times, profiles.time)
    return np.bincount(profile, profiles.mean_weights() * profiles.concentration)[profile]
