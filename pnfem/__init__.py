"""The diffusivity and transference number of an electrolyte, from concentration profiles.

    import pnfem

    result = pnfem.infer("case.toml", out="results")

Names are imported when first used, so that what needs no solver does not wait for one.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from pnfem.errors import InputError
    from pnfem.inference.prior import PriorSettings
    from pnfem.jobs.fitting import fit
    from pnfem.jobs.sampling import infer
    from pnfem.jobs.simulation import simulate
    from pnfem.physics.transport import Fields, planck_nernst
    from pnfem.problem.case import Case, NoiseSettings, PaperMethod, Simulation
    from pnfem.problem.cell import Cell
    from pnfem.problem.current import Current
    from pnfem.problem.profiles import Profiles
    from pnfem.readers.case_file import read_case
    from pnfem.report.outputs import write_report
    from pnfem.results.exports import export
    from pnfem.results.result import Result
    from pnfem.results.store import read_result

__all__ = [
    "Case",
    "Cell",
    "Current",
    "Fields",
    "InputError",
    "NoiseSettings",
    "PaperMethod",
    "PriorSettings",
    "Profiles",
    "Result",
    "Simulation",
    "export",
    "fit",
    "infer",
    "planck_nernst",
    "read_case",
    "read_result",
    "simulate",
    "write_report",
]

_HOMES = {
    "problem.case": "Case NoiseSettings PaperMethod Simulation",
    "errors": "InputError",
    "inference.prior": "PriorSettings",
    "readers.case_file": "read_case",
    "results.exports": "export",
    "results.store": "read_result",
    "jobs.fitting": "fit",
    "jobs.sampling": "infer",
    "jobs.simulation": "simulate",
    "problem.cell": "Cell",
    "problem.current": "Current",
    "problem.profiles": "Profiles",
    "physics.transport": "Fields planck_nernst",
    "report.outputs": "write_report",
    "results.result": "Result",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"pnfem.{module}"), name)
    raise AttributeError(f"module 'pnfem' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
