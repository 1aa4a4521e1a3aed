"""Cells that still held a gradient from an earlier pulse when their log began.

By then its faster modes have died, so the height of the slowest is one more constant to infer. The
voltage before the first pulse measures it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pnfem.errors import refuse
from pnfem.observations.relaxation.rests import Relaxations, find_rests, relaxations
from pnfem.problem.salt import FARADAY
from pnfem.uncertain import Uncertain

if TYPE_CHECKING:
    from pnfem.experiment.case import Case

_ORDINARY = 0.2  # the gradient that a usual pulse ends with
_SIGNIFICANT = 5.0  # standard errors of the white noise


def with_its_start(case: Case) -> Case:
    """The case, with a tolerance on its initial gradient if that is not given and its voltage hints at one.

    A drift can give the same hint. One that decays as a gradient would may then be taken for one.
    """
    # Dividing by a reference image would hide a gradient that it has.
    hidden = case.profiles is not None and "reference" in (case.profiles.normalised or "")
    if hidden and not case.cell.starts_uniform:
        refuse(
            case,
            "images that are divided by a reference need a uniform cell at the start; remove [cell] "
            "initial_gradient, or give concentrations",
        )
    if case.voltage is None or hidden:
        return case
    bins = relaxations(case.voltage, case.current)
    is_open = case.cell.initial_gradient is None and "initial_gradient" not in case.constants
    if is_open and changes_before_the_pulse(bins):
        case = replace(case, cell=replace(case.cell, initial_gradient=_prior(case)))
    if case.cell.starts_uniform:
        return case
    return replace(case, current=case.current.reaching_back_to(float(bins.first[0])))


def _prior(case: Case) -> Uncertain:
    """The earlier pulse was probably like this log's largest, whose charge bounds its slowest mode.

    Under a wider prior, a baseline that settles could pass for the gradient of a far slower diffusion.
    """
    cell, charge = case.cell, max(abs(rest.charge) for rest in find_rests(case.current))
    moved = abs(1 - case.prior.transference_number) * charge / FARADAY
    bound = 4 * moved / (cell.porosity * cell.length * cell.initial_concentration)
    return Uncertain(0.0, float(f"{min(bound, _ORDINARY):.2g}"))


def changes_before_the_pulse(bins: Relaxations) -> bool:
    """Whether a straight line through the first rest has a slope that white noise would not give it."""
    before = np.isinf(bins.start)
    if before.sum() < 2:
        return False
    time, voltage, count = bins.time[before], bins.voltage[before], bins.count[before]
    lever = time - np.average(time, weights=count)
    error = bins.scatter * np.sqrt(count @ lever**2)
    return bool(abs(count * lever @ voltage) > _SIGNIFICANT * error)
