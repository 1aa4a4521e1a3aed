"""Errors that all the cells of a study have in common, such as that of their one separator.

A cell's own errors average out over a study. A shared one does not, however many cells there are.
"""

import statistics
from collections.abc import Mapping, Sequence

from pnfem import rules
from pnfem.errors import InputError
from pnfem.parameters.names import SHARED, Name
from pnfem.parameters.parameter import Parameter
from pnfem.problem.cell import CELL_CONSTANTS, Cell

SHAREABLE = tuple(key for key in CELL_CONSTANTS if key != "initial_gradient")
"""The keys of [cell] that may have a shared error."""


def shared_errors(shared: Mapping[str, float], cells: Sequence[Cell]) -> list[Parameter]:
    """A parameter for each, whose value is the constant's in the middle cell.

    Args:
        shared: The standard deviation of each, as `Study` takes it.
        cells: The study's.

    Raises:
        InputError: If one cannot be shared.
    """
    if not isinstance(shared, Mapping):
        rules.refuse("shared", shared, "a dictionary of keys and standard deviations")
    found = []
    for key, sd in shared.items():
        rules.choice("shared", key, SHAREABLE)
        quantity = CELL_CONSTANTS[key]
        rules.number(f"shared {key}", sd, at_least=0, at_most=20 if key == "temperature" else 1)
        if key in ("length", "area", "diameter") and any(cell.geometry for cell in cells):
            raise InputError(
                f"shared {key}: a mesh cannot be moved, so it must be exact; remove it"
            )
        value = typical(key, cells)
        if sd:
            absolute = sd if quantity.link == "identity" else sd * value
            found.append(Parameter(Name(SHARED, key), quantity, value, absolute))
    return found


def typical(key: str, cells: Sequence[Cell]) -> float:
    """The value of a constant in the middle one of the cells."""
    values = [float(cell.constants()[key]) for cell in cells if key in cell.constants()]
    if not values:
        raise InputError(
            f"shared {key}: no cell has this constant; give it in [cell], or remove it"
        )
    return statistics.median_low(values)
