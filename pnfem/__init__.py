"""An electrolyte's transport properties, from concentration profiles and voltages.

    import pnfem

    result = pnfem.infer("case.toml", out="results")

Names are imported when first used, so that what needs no solver does not wait for one.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from pnfem.bands import Band
    from pnfem.errors import InputError
    from pnfem.experiment.case import Case
    from pnfem.experiment.choices import Choices
    from pnfem.experiment.simulation import Simulated, Simulation
    from pnfem.experiment.study import Study
    from pnfem.jobs.api import fit, infer, plan, simulate
    from pnfem.observations.profiles.data import Profiles
    from pnfem.observations.relaxation.data import Voltage
    from pnfem.observations.table.data import Measured
    from pnfem.paper.options import PaperMethod
    from pnfem.physics.transport import Fields, planck_nernst
    from pnfem.planning.plan import Candidate, Plan
    from pnfem.problem.cell import Cell
    from pnfem.problem.current import Current
    from pnfem.problem.settings import NoiseSettings
    from pnfem.properties.prior import PriorSettings
    from pnfem.readers.study_file import read_case
    from pnfem.report.outputs import write_report
    from pnfem.results.evidence import Evidence
    from pnfem.results.exports import export
    from pnfem.results.result import Result
    from pnfem.results.store import read_result
    from pnfem.uncertain import Uncertain

__all__ = [
    "Band",
    "Candidate",
    "Case",
    "Cell",
    "Choices",
    "Current",
    "Evidence",
    "Fields",
    "InputError",
    "Measured",
    "NoiseSettings",
    "PaperMethod",
    "Plan",
    "PriorSettings",
    "Profiles",
    "Result",
    "Simulated",
    "Simulation",
    "Study",
    "Uncertain",
    "Voltage",
    "export",
    "fit",
    "infer",
    "plan",
    "planck_nernst",
    "read_case",
    "read_result",
    "simulate",
    "write_report",
]

_HOMES = {
    "Band": "bands",
    "Candidate": "planning.plan",
    "Case": "experiment.case",
    "Cell": "problem.cell",
    "Choices": "experiment.choices",
    "Current": "problem.current",
    "Evidence": "results.evidence",
    "Fields": "physics.transport",
    "InputError": "errors",
    "Measured": "observations.table.data",
    "NoiseSettings": "problem.settings",
    "PaperMethod": "paper.options",
    "Plan": "planning.plan",
    "PriorSettings": "properties.prior",
    "Profiles": "observations.profiles.data",
    "Result": "results.result",
    "Simulated": "experiment.simulation",
    "Simulation": "experiment.simulation",
    "Study": "experiment.study",
    "Uncertain": "uncertain",
    "Voltage": "observations.relaxation.data",
    "export": "results.exports",
    "fit": "jobs.api",
    "infer": "jobs.api",
    "plan": "jobs.api",
    "planck_nernst": "physics.transport",
    "read_case": "readers.study_file",
    "read_result": "results.store",
    "simulate": "jobs.api",
    "write_report": "report.outputs",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pnfem' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pnfem.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
