"""From an estimate to a result: the fit to each measurement, and the record of the run."""

from dataclasses import asdict
from typing import cast

import numpy as np

from pnfem.estimation.estimate import Estimate
from pnfem.estimation.fits import Fits
from pnfem.estimation.method import Method
from pnfem.experiment.study import Study
from pnfem.inference.sampler import Draws
from pnfem.parameters.spread import Spread
from pnfem.physics.transport import planck_nernst
from pnfem.posterior import PROFILES
from pnfem.results.record import Grid, Run
from pnfem.results.result import BestFit, Result
from pnfem.runtime import stack
from pnfem.solvers.model import Model


def describe(
    method: Method, estimate: Estimate, model: Model, samples: Draws | None = None
) -> Result:
    """The result, as yet without warnings and without the record of any chains."""
    study, mode = method.study, estimate.mode
    covariance = mode.coefficient_axes @ mode.coefficient_axes.T
    draws = None if samples is None else samples.coefficients
    fits = Fits(
        method.data, estimate, Spread(estimate.unknowns, mode.coefficients, covariance, draws)
    )
    return Result.of_cells(
        cells=fits.of_cells(model),
        direct=fits.direct(),
        warnings=(),
        run=_record(method, estimate, model),
        case_text=_text(study),
        unknowns=estimate.unknowns,
        prior=mode.prior,
        best=BestFit(coefficients=mode.coefficients, covariance=covariance, noise=mode.sizes),
        samples=samples,
        evidence=estimate.evidence,
        scatter=estimate.scatter,
        salt=study.salt,
    )


def _text(study: Study) -> str:
    """That of the case file; or of the study's, and after it of each case's under its name."""
    if len(study.cases) == 1 and not study.text:
        return study.cases[0].text
    pairs = zip(study.names, study.cases, strict=True)
    parts = [f"# ---- {name} ----\n{case.text}" for name, case in pairs if case.text]
    return "\n".join(filter(None, [study.text, *parts]))


def _record(method: Method, estimate: Estimate, model: Model) -> Run:
    mode = estimate.mode
    grids = [
        cast(Grid, asdict(cell.problem.resolution) | {"steps": len(cell.grid.parabolas)})
        for cell in model.cells
    ]
    residual = (mode.prediction - method.data.values)[method.data.is_of(PROFILES)]
    run = Run(
        method=method.name,
        method_options=method.options(),
        converged=mode.converged,
        iterations=mode.iterations,
        informed_directions=int(np.sum(mode.information > 1)),
        rms_residual=float(np.sqrt(np.mean(residual**2))) if len(residual) else None,
        counts=dict(method.solver.counts),
        versions=stack.versions(),
    )
    if grids:
        run["resolution"] = grids[0]
    if len(grids) > 1:
        run["resolutions"] = dict(zip(method.study.labels, grids, strict=True))
    if "thermodynamic_factor" in estimate.unknowns.properties:
        run["unseparated"] = method.study.is_unseparated
    weak_form = method.solver.team.backend.weak_form
    if weak_form is not planck_nernst:
        run["weak_form"] = getattr(weak_form, "__name__", type(weak_form).__name__)
    method.complete(run)
    return run
