"""What a reader of a result should be warned of, in plain words."""

from collections.abc import Iterator

import numpy as np

from pnfem.estimation.estimate import Estimate
from pnfem.inference.diagnostics import PARETO_K_LIMIT, R_HAT_LIMIT
from pnfem.problem.properties import PROPERTIES, TRANSPORT
from pnfem.problem.study import about
from pnfem.problem.unknowns import CONSTANTS
from pnfem.problem.wording import listed
from pnfem.results.evidence import Evidence, odds
from pnfem.results.record import ChainDiagnostics
from pnfem.results.result import Result, observed_stretches


def about_the_computation(result: Result, estimate: Estimate) -> Iterator[str]:
    """Whether the chains, the optimiser and the solver did what was asked of them."""
    if result.samples is not None:
        if not result.converged:
            yield _about_the_chains(result.run["diagnostics"])
        failed = result.samples.failed.mean()
        if failed > 0.05:
            yield (
                f"{failed:.0%} of the proposals ran out of salt, or could not be solved, and were "
                "rejected. The cell may have come near its limiting current."
            )
    elif not result.converged:
        yield "The optimiser has not converged, so these may not be the best-fitting properties."
    if estimate.lowest < 0:
        yield (
            "With the best-fitting properties the salt runs out at an electrode, where the model "
            "does not hold. Check the length, the positions and the initial concentration."
        )
    for cell, error in zip(result.cells, estimate.errors, strict=True):
        if error <= 1:
            continue
        mend = "If the data are free of noise, declare a small one with [noise] sd or voltage_sd."
        if cell.cell.geometry is not None:
            mend = "Refine the mesh, above all at the electrodes' edges, or raise [model] degree."
        warning = (
            f"Even on the finest grid the solver's error is {error:.2g} times its tolerance, "
            f"so it may add to the error of the result. {mend}"
        )
        yield from about(cell.label, [warning])


def _about_the_chains(d: ChainDiagnostics) -> str:
    """Why they have not converged, and what to do."""
    faults = []
    if not d["r_hat"] < R_HAT_LIMIT:
        faults.append(f"R-hat is {d['r_hat']:.3f} (it should be below {R_HAT_LIMIT})")
    if d["ess"] < d["ess_wanted"]:
        faults.append(
            f"the effective sample size is {d['ess']:.0f} (it should be {d['ess_wanted']} or more)"
        )
    if d.get("pareto_k", 0.0) > PARETO_K_LIMIT:
        faults.append(
            f"Pareto k is {d['pareto_k']:.2f} (it should be below {PARETO_K_LIMIT}), so the proposals "
            "may miss a part of the posterior"
        )
    simplify = (
        "The posterior is simpler with more data, fewer [model] terms or smaller variations in [prior]. "
        "Another --seed may help too, and --draws makes the chains go on regardless."
    )
    mends = {
        "no progress": f"They were stopped early, since with {d['acceptance']:.0%} of their proposals "
        f"accepted they would not have converged within the cap on draws. {simplify}",
        "heavy tail": f"They were stopped, since more draws did not lower k. {simplify}",
    }
    mend = mends.get(d["ending"], "Sample for longer, with a larger --draws.")
    return f"The chains have not converged: {listed(faults)}. Do not quote these bands. {mend}"


def about_the_prior(estimate: Estimate) -> Iterator[str]:
    """Whether the result rests on the prior, or is held back by it."""
    mode, unknowns = estimate.mode, estimate.unknowns
    properties = slice(unknowns.part(CONSTANTS).start)
    # The variances of the properties' posterior, over the prior's, along its principal axes.
    variances = np.linalg.svd(mode.axes[properties], compute_uv=False) ** 2
    if unknowns.properties == TRANSPORT and np.sum(variances < 0.25) < 2:
        yield (
            "These data do not tell D and t+ apart, so both bands lean on the prior. That takes "
            "profiles both while the gradient builds or relaxes, and once it has spread."
        )
    elif np.abs(mode.whitened[properties]).max() > 4:
        yield (
            "The data pull the properties more than four standard deviations from the prior, "
            "which may be holding them back. Check the case, or widen [prior]."
        )


def about_the_widening(evidence: Evidence | None) -> Iterator[str]:
    """That the prior was widened, if it was, and how to prevent that."""
    if evidence is None or not evidence.widening:
        return
    factors = evidence.widening.items()
    changes = [f"{PROPERTIES[name].symbol} vary {factor:g} times" for name, factor in factors]
    keys = " and ".join(f"{name}_variation" for name in evidence.widening)
    yield (
        "The data ask for more variation than the default prior has, by a Bayes factor of "
        f"{odds(evidence.gain)}. So it was widened, to let {' and '.join(changes)} as much. To hold "
        f"it, give [prior] {keys}."
    )


def about_the_properties(result: Result) -> Iterator[str]:
    """Whether the properties are plausible, and over what range they were observed."""
    t = result.transference_number(result.reference_concentration)
    if not -1 < t.value < 0.95 and not result.run.get("unseparated"):
        yield (
            f"A transference number of {t.value:.3g} is unusual. 1 - t+ is in inverse proportion to "
            "the current density, so check the current's unit and the cell's area."
        )
    (low, high), (start, end) = result.observed_range, result.series.interval
    whole = "cell spans" if len(result.cells) == 1 else "cells span"
    if result.tables:
        stretches = observed_stretches(result, "diffusivity")
        low, high, whole = stretches[0][0], stretches[-1][1], "study, with its tables, spans"
    if result.series.terms and high - low < 0.75 * (end - start):
        yield (
            f"The measured points span {low:.0f} to {high:.0f} mol/m3, while the whole {whole} "
            f"about {start:.0f} to {end:.0f} mol/m3. Outside the first range, the bands of D and t+ are "
            "mostly prior."
        )
