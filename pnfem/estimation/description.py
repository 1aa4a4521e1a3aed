"""From an estimate to a result: the fitted profiles of each cell, and the record of the run."""

from dataclasses import asdict, replace
from typing import cast

import numpy as np
from numpy.typing import NDArray

from pnfem.estimation.estimate import Estimate
from pnfem.estimation.method import Method
from pnfem.inference.sampler import BATCH, Draws
from pnfem.physics.transport import planck_nernst
from pnfem.problem.case import Case
from pnfem.problem.study import Study
from pnfem.results.record import Grid, Run
from pnfem.results.result import BestFit, CellResult, Result
from pnfem.runtime import stack
from pnfem.solvers.imaging import Image
from pnfem.solvers.model import Model

_POSITIONS = 81  # of a fitted profile


def describe(method: Method, estimate: Estimate, model: Model, samples: Draws | None) -> Result:
    """The result, as yet without warnings and without the record of any chains."""
    study, mode = method.study, estimate.mode
    parts = zip(study.labels, study.cases, model.split(), model.rows, strict=True)
    cells = tuple(
        _describe_cell(label, case, own, mode.prediction[rows], estimate, samples)
        for label, case, own, rows in parts
    )
    if estimate.agreements:
        pairs = zip(cells, estimate.agreements, strict=True)
        cells = tuple(replace(cell, agreement=agreement) for cell, agreement in pairs)
    return Result.of_cells(
        cells=cells,
        warnings=(),
        run=_record(method, estimate, model),
        case_text=_text(study),
        unknowns=estimate.unknowns,
        prior=estimate.prior,
        best=BestFit(
            coefficients=estimate.coefficients,
            covariance=estimate.axes @ estimate.axes.T,
            noise=mode.sizes,
        ),
        samples=samples,
        evidence=estimate.evidence,
    )


def _text(study: Study) -> str:
    """That of the case file; or of the study's, and after it of each case's under its name."""
    if len(study.cases) == 1 and not study.text:
        return study.shared.text
    pairs = zip(study.names, study.cases, strict=True)
    parts = [f"# ---- {name} ----\n{case.text}" for name, case in pairs if case.text]
    return "\n".join(filter(None, [study.text, *parts]))


def _describe_cell(
    label: str,
    case: Case,
    model: Model,
    prediction: NDArray,
    estimate: Estimate,
    samples: Draws | None,
) -> CellResult:
    cell, profiles, best = case.cell, case.profiles, estimate.coefficients
    assert profiles is not None
    start, end = cell.span
    margin = 0.03 * cell.length
    low = max(profiles.position.min() - margin, start)
    high = min(profiles.position.max() + margin, end)
    times, x = profiles.times, np.linspace(low, high, _POSITIONS)

    image = Image.of(profiles, cell.initial_concentration)
    across = model.replace(observables=(image.at_positions(x),))
    if samples is None:
        solution = across.solve(best)
        mean = solution.prediction
        sd = np.linalg.norm(solution.jacobian() @ estimate.axes, axis=1)
    else:
        batches = _some_batches(samples.coefficients, 1 if cell.geometry else 4)
        predictions = np.vstack([across.predict(batch) for batch in batches])
        mean, sd = np.nanmean(predictions, axis=0), np.nanstd(predictions, axis=0)

    field = None
    if cell.geometry is not None:
        vertices = Image.on_grid(times[-1:], cell.geometry.points)
        field = model.replace(observables=(vertices,), stops=times).solve(best).prediction
    fitted = prediction[: len(profiles)]
    return CellResult(
        label=label,
        cell=cell,
        current=case.current,
        profiles=profiles,
        fitted=fitted,
        observed_range=_observed_range(model, image, fitted, best),
        position=x,
        mean=mean.reshape(len(times), -1),
        sd=sd.reshape(len(times), -1),
        field=field,
    )


def _observed_range(
    model: Model, image: Image, fitted: NDArray, best: NDArray
) -> tuple[float, float]:
    """The range of the concentration that the best fit has at the measured points [mol/m³]."""
    if image.means is not None:  # the fitted values may fade towards the electrodes
        plain = replace(image, normalised="reference", means=None)
        fitted = model.replace(observables=(plain,)).solve(best).prediction
    (cell,) = model.cells
    constants = cell.mapping.constants(best[None])
    values = fitted / constants["profiles_scale"]
    if image.normalised:
        values *= constants["initial_concentration"] / cell.problem.cell.initial_concentration
    return float(values.min()), float(values.max())


def _some_batches(draws: NDArray, count: int) -> list[NDArray]:
    """Batches of draws from all along all the chains."""
    chains, length = draws.shape[:2]
    picks = np.linspace(0, length - 1, count * BATCH).astype(int)
    return np.split(draws[np.arange(len(picks)) % chains, picks], count)


def _record(method: Method, estimate: Estimate, model: Model) -> Run:
    mode = estimate.mode
    grids = [
        cast(Grid, asdict(cell.problem.resolution) | {"steps": len(cell.grid.parabolas)})
        for cell in model.cells
    ]
    run = Run(
        method=method.name,
        method_options=method.options(),
        converged=mode.converged,
        iterations=mode.iterations,
        informed_directions=int(np.sum(mode.information > 1)),
        resolution=grids[0],
        rms_residual=float(np.sqrt(np.mean((mode.prediction - method.data.values) ** 2))),
        counts=dict(method.solver.counts),
        versions=stack.versions(),
    )
    if len(grids) > 1:
        run["resolutions"] = dict(zip(method.study.labels, grids, strict=True))
    weak_form = method.solver.team.backend.weak_form
    if weak_form is not planck_nernst:
        run["weak_form"] = getattr(weak_form, "__name__", type(weak_form).__name__)
    method.complete(run)
    return run
