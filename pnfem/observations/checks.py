"""The checks that several kinds of observation make."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import refuse
from pnfem.problem.wording import duration

if TYPE_CHECKING:
    from pnfem.experiment.case import Case


def check_cell_and_current(case: Case, times: NDArray) -> list[str]:
    """Warnings, for a cell that is observed at these times [s]; raises `InputError` if it cannot be."""
    cell, current = case.cell, case.current
    if not (1e-9 < cell.length < 10 and 1e-9 < cell.initial_concentration < 1e6):
        refuse(
            case,
            f"a cell {cell.length:g} m long with {cell.initial_concentration:g} mol/m3 of salt "
            f"cannot be real; check {size_key(case)} and initial_concentration",
        )
    if times[-1] > current.end + 1e-9 * abs(current.end):
        refuse(
            case,
            f"the current log ends at {duration(current.end)}, before the last profile at "
            f"{duration(times[-1])}; extend the log (with a current of 0, if the cell rested), "
            "leave the later profiles out, or check the units of both times",
        )
    notes = []
    if (cell.porosity < 1) != (cell.tortuosity > 1):
        lacking = "tortuosity" if cell.porosity < 1 else "porosity"
        notes.append(
            f"The separator's {lacking} is taken as 1, which is unusual: give [cell] {lacking}."
        )
    if not 5e-6 < cell.length < 0.3:
        notes.append(f"A cell {cell.length:.3g} m long is unusual: check {size_key(case)}.")
    if not 0.5 <= current.scale <= 2:
        notes.append(
            f"[current] scale multiplies the current by {current.scale:g}, which is unusual. A current "
            'that is known to 4% has scale = "1 ± 4%".'
        )
    if current.times[0] > 0.01 * times[-1] and current.densities[0] != 0:
        notes.append(
            f"The current begins at {duration(current.times[0])}: the cell is taken to be uniform "
            "and at rest until then."
        )
    return notes


def size_key(case: Case) -> str:
    """The key that a slip in the cell's size would be in."""
    return "[cell] length" if case.cell.geometry is None else "[cell] mesh_unit"


def is_too_large(mean_square: float, points: int) -> bool:
    """Whether residuals, in units of their noise, are larger than chance allows, and by enough to matter."""
    return bool(mean_square > max(1.3, 1 + 4 * np.sqrt(2 / points)))
