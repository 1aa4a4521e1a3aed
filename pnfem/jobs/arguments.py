"""The slips that are possible in a script, and not in a case file."""

import numbers
from collections.abc import Mapping

import numpy as np

from pnfem.errors import InputError
from pnfem.inference.prior import PriorSettings
from pnfem.problem.case import Case, NoiseSettings, Simulation
from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.problem.profiles import Profiles

_PARTS = {"cell": Cell, "current": Current, "prior": PriorSettings, "noise": NoiseSettings}
_OPTIONAL_PARTS = {"profiles": Profiles, "simulation": Simulation}


def check_types(case: Case) -> None:
    """Raise `InputError` if a part of the case is not of its class, or a quantity is not a number."""
    for name, kind in (_PARTS | _OPTIONAL_PARTS).items():
        part = getattr(case, name)
        if part is None and name in _OPTIONAL_PARTS:
            continue
        if not isinstance(part, kind):
            raise InputError(
                f"the case's {name} is a {type(part).__name__}; give a pnfem.{kind.__name__}"
            )
        for key, value in vars(part).items():
            if key != "model" and np.asarray(value).dtype.kind in "US":
                raise InputError(f"{name}.{key} is {value!r}; in Python, give numbers in SI units")
    check_whole(terms=case.terms, degree=case.degree)
    if (simulation := case.simulation) is not None:
        check_whole(points=simulation.points)
        rows = 1 if simulation.concentration is None else np.size(simulation.concentration)
        if {np.size(simulation.diffusivity), np.size(simulation.transference_number)} - {1, rows}:
            raise InputError(
                "each of the simulation's properties must be one value, or one for each of its "
                "concentration; give that too, with as many values"
            )


def check_whole(**counts: object) -> None:
    """Raise `InputError` for a count that is given and is not an integer."""
    for name, value in counts.items():
        if value is not None and not isinstance(value, numbers.Integral):
            raise InputError(f"{name} is {value!r}; give an integer")


def petsc_options(given: Mapping[str, object] | str | None) -> dict[str, object]:
    """Options by their names without the dash, from a mapping or from text such as "-pc_type lu"."""
    if not isinstance(given, str):
        return {name.lstrip("-"): value for name, value in (given or {}).items()}
    options: dict[str, object] = {}
    for word in given.split():
        if word[0] == "-" and word[1:2].isalpha():
            options[word[1:]] = None
        elif options and options[key := next(reversed(options))] is None:
            options[key] = word
        else:
            raise InputError(
                f'{word!r} follows no PETSc option; write, say, "-pc_type lu -ksp_monitor"'
            )
    return options
