"""What can be found wrong with a cell's profiles without solving anything."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import refuse
from pnfem.observations.checks import check_cell_and_current, size_key
from pnfem.observations.profiles.data import Profiles
from pnfem.observations.profiles.slopes import check_slopes
from pnfem.problem.limits import MOST_PATTERN_POSITIONS, MOST_POINTS, MOST_PROFILES
from pnfem.problem.wording import duration
from pnfem.uncertain import tolerance

if TYPE_CHECKING:
    from pnfem.experiment.case import Case


ACROSS = (
    "both electrodes span the same positions, and a profile runs along the mesh's first coordinate, "
    "x; turn the mesh so that the current flows along x, or give values at points"
)


def check_profiles(case: Case, profiles: Profiles) -> tuple[Profiles, list[str]]:
    """The points that can be fitted, and warnings; raises `InputError` if none can be."""
    columns = [profiles.time, profiles.position, profiles.concentration, profiles.relative_sd()]
    whole = np.isfinite(columns).all(axis=0)
    warnings = []
    if not whole.all():
        warnings.append(f"{np.sum(~whole)} points that are not finite were left out.")
    profiles = profiles.select(whole)
    if len(profiles) < 5:
        refuse(case, f"the profiles have {len(profiles)} points with values; at least 5 are needed")
    if len(profiles) > MOST_POINTS or len(profiles.times) > MOST_PROFILES:
        refuse(
            case,
            f"there are {len(profiles):,} points at {len(profiles.times):,} times, and the limits "
            f"are {MOST_POINTS:,} and {MOST_PROFILES:,}; average neighbouring ones",
        )
    _check_noise(case, profiles)
    warnings += check_cell_and_current(case, profiles.times)
    warnings += (
        _check_scale(profiles) + _check_positions(case, profiles) + _check_mean(case, profiles)
    )
    if not case.current.until(profiles.times[-1]).densities.any():
        refuse(
            case,
            f"no current passes before the last profile, at {duration(profiles.times[-1])}; check "
            "[current], and that it has the same clock as the profiles",
        )
    _check_tolerances(case, profiles)
    check_slopes(case, profiles)
    return profiles, warnings


def lies_across(case: Case) -> bool:
    """Whether a mesh's current flows across its profiles, and not along them."""
    geometry = case.cell.geometry
    if geometry is None:
        return False
    return bool(np.ptp(geometry.electrode_spans, axis=0).max() < 0.05 * case.cell.length)


def _check_noise(case: Case, profiles: Profiles) -> None:
    if profiles.sd is not None and profiles.sd.min() <= 0:
        refuse(case, "a point's standard deviation is not positive; correct it, or leave it out")
    if profiles.sd is not None and case.noise.sd:
        refuse(case, "both [noise] sd and the profiles give the white noise; remove one")
    if case.noise.pattern:
        pixels = profiles.pixels().max() + 1
        if pixels > 0.6 * len(profiles):
            refuse(
                case,
                "[noise] pattern needs profiles at the same positions, as an image's pixels are, but "
                f"these {len(profiles)} points have {pixels} positions; remove it",
            )
        if pixels > MOST_PATTERN_POSITIONS and not (profiles.on_one_grid() and profiles.sd is None):
            refuse(
                case,
                f"with missing points or their own sd, [noise] pattern is limited to "
                f"{MOST_PATTERN_POSITIONS:,} positions, and there are {pixels:,}; average neighbours",
            )


def _check_positions(case: Case, profiles: Profiles) -> list[str]:
    low, high, length = profiles.position.min(), profiles.position.max(), case.cell.length
    span = f"the positions run from {1e3 * low:.6g} to {1e3 * high:.6g} mm"
    start, end = case.cell.span
    check_locations(case, profiles.location)
    if profiles.transverse is None and lies_across(case):
        refuse(case, ACROSS)
    check_blur(case, profiles.blur)
    # The electrodes may be a few tolerances from where they are declared, and a blur reaches past them.
    reach = 1e-6 * length + 4 * tolerance(profiles.origin) + 4 * profiles.blur
    if low < start - reach or high > end + reach + 4 * tolerance(length):
        refuse(
            case,
            f"{span}, outside the cell, which runs from {1e3 * start:g} to {1e3 * end:g} mm; check "
            f"{size_key(case)} and the positions' unit, and set [profiles] origin, direction and window",
        )
    outside = (profiles.position < start - 1e-6 * length) | (
        profiles.position > end + 1e-6 * length
    )
    fades = profiles.blur and profiles.normalised in ("mean", "reference mean")
    if outside.any() and not fades:
        return [
            f"{outside.sum()} points lie just outside the declared cell, and are taken to show "
            "electrolyte. If they do not, leave them out with [profiles] window."
        ]
    if start <= 0 < high < 0.12 * end:
        return [
            f"In a cell of {1e3 * length:g} mm, {span}: check their unit, and {size_key(case)}."
        ]
    return []


def check_blur(case: Case, blur: float) -> None:
    """It must be neither negligible nor much of the cell."""
    if blur and not 1e-4 < blur / case.cell.length < 0.25:
        refuse(
            case,
            f"a blur of {1e6 * blur:.3g} um cannot be meant in a cell of {1e3 * case.cell.length:.3g} "
            "mm; check its unit, or leave it out if it is negligible",
        )


def _check_scale(profiles: Profiles) -> list[str]:
    if profiles.normalised and tolerance(profiles.scale):
        return [
            "Normalised images have no calibration, so the tolerance of [profiles] scale widens no band. "
            "Remove it: that of [cell] initial_concentration takes its place."
        ]
    return []


def _check_tolerances(case: Case, profiles: Profiles) -> None:
    """An origin or an offset has no size of its own that its tolerance could be held against."""
    if tolerance(profiles.origin) > case.cell.length / 2:
        refuse(
            case,
            "the tolerance of [profiles] origin is over half the cell's length; check its unit",
        )
    if tolerance(profiles.time_offset) > profiles.times[-1] - case.current.times[0]:
        refuse(
            case,
            "the tolerance of [profiles] time_offset is longer than the experiment; check its unit",
        )


def check_locations(case: Case, locations: NDArray) -> None:
    """Values at points need a mesh."""
    geometry = case.cell.geometry
    if locations.ndim > 1 and (geometry is None or locations.shape[1] != geometry.dimension):
        refuse(case, "values at points need a mesh, and as many coordinates as it has; give them")
    if locations.ndim > 1 and case.noise.pattern:
        refuse(case, "[noise] pattern is for profiles, not for values at points; remove it")


def _check_mean(case: Case, profiles: Profiles) -> list[str]:
    mean, c0 = profiles.concentration.mean() / profiles.scale, case.cell.initial_concentration
    finding = f"the profiles' mean concentration is {mean:.4g} mol/m3, but initially it is {c0:.4g}"
    if not 1 / 8 < mean / c0 < 5:
        refuse(
            case,
            f"{finding}: this is likely a slip of units; check [cell] initial_concentration and "
            "the unit of the profiles",
        )
    whole = np.ptp(profiles.position) > 0.8 * case.cell.length and case.cell.geometry is None
    known_to = np.hypot(tolerance(c0) / c0, tolerance(profiles.scale) / profiles.scale)
    if abs(mean / c0 - 1) > max(0.1 if whole else 0.4, 3 * known_to):
        return [f"Salt is conserved, yet {finding}: check the units and the calibration."]
    return []
