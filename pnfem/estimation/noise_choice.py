"""Was a simpler noise on the voltage a fair choice?

If it was not, the curves bend to follow the drift or the interface. Then the prior seems too narrow, and
the cells seem to disagree. So the evidence for the full noise is weighed before either is believed.
"""

from dataclasses import replace

from pnfem.estimation.ladder import CLOSE
from pnfem.inference.mode import Mode
from pnfem.posterior import Dataset
from pnfem.problem.settings import voltage_model
from pnfem.results.evidence import DECISIVE
from pnfem.solvers.model import Model


def against_the_noise(data: Dataset, model: Model, mode: Mode, widened: Mode) -> float | None:
    """The log Bayes factor for the full noise on every voltage, if that is decisive.

    It is not, if the prior under which the mode is `widened` explains the data decisively better still.
    """
    cases = data.study.cases
    if all(case.voltage is None or voltage_model(case.noise) == "full" for case in cases):
        return None
    full = data.with_noise([replace(case.noise, voltage_model="full") for case in cases])
    rival = full.fit(model, mode.prior, mode.coefficients, {}, CLOSE).log_evidence
    if rival > max(mode.log_evidence + DECISIVE, widened.log_evidence - DECISIVE):
        return rival - mode.log_evidence
    return None
