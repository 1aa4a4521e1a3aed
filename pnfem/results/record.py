"""The record of how a job went: a plain dictionary, with typed keys, that is stored as JSON."""

import json
from typing import Any, NotRequired, TypedDict

import numpy as np


class Grid(TypedDict):
    """A `Resolution`, with the number of time steps that it led to."""

    cells: int
    degree: int
    layer: float
    fineness: float
    steps: int


class ChainDiagnostics(TypedDict):
    """How well the chains have mixed.

    Attributes:
        r_hat: The largest R-hat; infinite if a chain never moved.
        ess: The smallest effective sample size of the properties and the constants.
        ess_wanted: What counts as enough.
        noise_ess: The smallest of the noise sizes; infinite if none was inferred.
        chains: The number of chains.
        draws: The number of draws in each.
        acceptance: The share of the draws at which a chain moved.
        ending: Why sampling stopped: "converged"; "length", which is `--draws` or the cap;
            "no progress"; or "heavy tail".
        limit_error: The largest Monte Carlo error of a 95% limit, over the width of its band.
        pareto_k: That of the weights which correct the surrogate, if there is one.
        largest_weight: The largest of those, over their mean.
    """

    r_hat: float
    ess: float
    ess_wanted: int
    noise_ess: float
    chains: int
    draws: int
    acceptance: float
    ending: NotRequired[str]
    limit_error: NotRequired[float]
    pareto_k: NotRequired[float]
    largest_weight: NotRequired[float]


class Moves(TypedDict):
    """How the chains made their proposals.

    Attributes:
        surrogate_errors: For each surrogate that was tried, the first being the model's tangent: its
            median error at its own draws, in units of the noise.
        step: The size of a step of Hamiltonian Monte Carlo.
        steps: Their number in a trajectory.
        trajectories: Their number from a chain's point to the centre, and from that to a proposal.
    """

    surrogate_errors: list[float]
    step: float
    steps: int
    trajectories: int


class Run(TypedDict):
    """How a job went. The keys from `seed` on are those of `infer`.

    Attributes:
        method: "default" or "paper".
        method_options: The method's options.
        converged: Whether the chains converged or, for a fit, the optimiser.
        iterations: The optimiser's, in its last descent.
        informed_directions: In how many directions of θ the data outweigh the prior.
        resolution: The mesh and the time grid; in a study, the first cell's, if it has any.
        resolutions: In a study, each cell's, by its name.
        rms_residual: Of the best fit to the profiles [mol/m³]; None if there are none.
        unseparated: Whether the data left the split between t+ and χ to the prior, if there is a χ.
        counts: The numbers of solves, tangents and adjoints, and of proposals that failed.
        versions: Those of pnfem and of what it computed with.
        weak_form: The name of the weak form, if it was the user's own.
        misfit_history: For a fit by the paper's method, J after each step.
        seconds: The time of the job, without its report.
        seed: The seed.
        diagnostics: Those of the chains.
        moves: How they made their proposals, unless that was by one of the paper's walks.
        ranks: The number of processes.
        sampling_seconds: The time that the chains took.
        sampling_resolutions: The grid on which they solved each cell, which is the fit's.
    """

    method: str
    method_options: dict[str, Any]
    converged: bool
    iterations: int
    informed_directions: int
    rms_residual: float | None
    counts: dict[str, int]
    versions: dict[str, str]
    resolution: NotRequired[Grid]
    resolutions: NotRequired[dict[str, Grid]]
    unseparated: NotRequired[bool]
    weak_form: NotRequired[str]
    misfit_history: NotRequired[list[float]]
    seconds: NotRequired[float]
    seed: NotRequired[int]
    diagnostics: NotRequired[ChainDiagnostics]
    moves: NotRequired[Moves]
    ranks: NotRequired[int]
    sampling_seconds: NotRequired[float]
    sampling_resolutions: NotRequired[list[Grid]]


def read_run(text: str) -> Run:
    """A record from its JSON."""
    run = json.loads(text)
    for key, value in run.get("diagnostics", {}).items():
        if value is None:
            run["diagnostics"][key] = np.inf
    return run
