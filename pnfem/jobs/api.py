"""The four jobs, as users call them.

Each imports its solver only when it is called. Starting PETSc is collective, and not until then is it
known which ranks take part.
"""

from collections.abc import Mapping
from typing import Any

from mpi4py import MPI

from pnfem.experiment.case import Case
from pnfem.experiment.study import Study
from pnfem.jobs.request import MethodChoice, PathLike, Request
from pnfem.physics.transport import WeakForm, planck_nernst
from pnfem.planning.plan import Plan
from pnfem.results.result import Result
from pnfem.runtime import stack


def simulate(
    case: Case | Study | PathLike,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    force: bool = False,
    weak_form: WeakForm = planck_nernst,
    petsc_options: Mapping[str, object] | str | None = None,
    comm: MPI.Comm | None = None,
    progress: bool = False,
) -> Any:
    """The profiles and the voltage that the case's `simulation` asks for, on every rank.

    Args:
        case: A case or a study, or its file.
        out: A folder to write profiles.csv and voltage.csv to and, for a mesh, the fields for
            ParaView. Each cell of a study gets a folder of its name in it.
        seed: The seed of the added noise.
        force: Whether to replace results that are in the folder.
        weak_form: The physics.
        petsc_options: Options for the linear solver, as "-pc_type lu" or {"pc_type": "lu"}.
        comm: The ranks that make this call together; by default all. They divide a mesh.
        progress: Whether to say what is going on.

    Returns:
        The `Profiles` or, if the voltage is wanted, a `Simulated` with both. For a study, a dictionary
        of each cell's, by its name.

    Raises:
        InputError: If the case cannot be used, or the salt runs out.

    Examples:
        >>> from dataclasses import replace
        >>> truth = pnfem.Simulation(diffusivity=1e-10, transference_number=0.4, times=[3600.0])
        >>> profiles = pnfem.simulate(replace(pnfem.read_case("case.toml"), simulation=truth))
        >>> len(profiles)
        100
    """
    comm = stack.load_on(comm)
    from pnfem.jobs import simulation

    request = Request(case, out, force, weak_form, petsc_options, comm, progress)
    return simulation.run(request, seed)


def fit(
    case: Case | Study | PathLike,
    *,
    out: PathLike | None = None,
    method: MethodChoice = "default",
    force: bool = False,
    weak_form: WeakForm = planck_nernst,
    petsc_options: Mapping[str, object] | str | None = None,
    comm: MPI.Comm | None = None,
    progress: bool = False,
) -> Result | None:
    """The most probable properties, with approximate limits from the curvature there.

    Args:
        case: A case or a study, or its file.
        out: A folder to write the result and its report to.
        method: "default" is Gauss-Newton on the posterior. "paper", or a `PaperMethod`, is
            Nelder-Mead and then Sobolev gradients on the misfit alone, and gives no limits.
        force: Whether to replace results that are in the folder.
        weak_form: The physics.
        petsc_options: Options for the linear solver, as "-pc_type lu" or {"pc_type": "lu"}.
        comm: The ranks that make this call together; by default all. They divide a mesh.
        progress: Whether to say what is going on.

    Returns:
        The result on rank 0, and None on the other ranks.

    Raises:
        InputError: If the case or the folder cannot be used.

    Examples:
        >>> result = pnfem.fit("case.toml")
        >>> print(f"{result.diffusivity(1000.0).value:.0e} m2/s")
        1e-10 m2/s
    """
    comm = stack.load_on(comm)
    from pnfem.jobs import fitting

    request = Request(case, out, force, weak_form, petsc_options, comm, progress)
    return fitting.run(request, method)


def infer(
    case: Case | Study | PathLike,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    chains: int | None = None,
    ess: int | None = None,
    draws: int | None = None,
    ranks_per_chain: int = 1,
    resume: bool = False,
    checkpoint_every: float = 10.0,
    method: MethodChoice = "default",
    force: bool = False,
    weak_form: WeakForm = planck_nernst,
    petsc_options: Mapping[str, object] | str | None = None,
    comm: MPI.Comm | None = None,
    progress: bool = False,
) -> Result | None:
    """Sample the posterior of the properties, the constants that are not exact, and the noise sizes.

    Args:
        case: A case or a study, or its file.
        out: A folder to write the result and its report to.
        seed: The seed; without it, one is drawn and recorded.
        chains: How many; by default one for each rank, and at least 2. A chain's draws depend on
            the seed and on its number, not on the ranks. Ranks without a chain share the chains' solves.
        ess: Sample until every property and constant has this effective sample size (by default 1000) and
            R-hat < 1.01, or until a cap.
        draws: Instead, keep exactly this many draws in each chain.
        ranks_per_chain: Among how many ranks each chain divides a 2D or 3D mesh.
        resume: Go on from the checkpoint in `out`, if there is one; this can also extend a finished run.
        checkpoint_every: The seconds between checkpoints. SIGTERM and SIGINT cause one too.
        method: "default", or "paper" or a `PaperMethod` for that paper's Algorithms 1 and 2.
        force: Whether to replace results that are in the folder.
        weak_form: The physics.
        petsc_options: Options for the linear solver, as "-pc_type lu" or {"pc_type": "lu"}.
        comm: The ranks that make this call together; by default all.
        progress: Whether to say what is going on.

    Returns:
        The result on rank 0, converged or not, and None on the other ranks.

    Raises:
        InputError: If the case, an option or the folder cannot be used.

    Examples:
        >>> result = pnfem.infer("case.toml", seed=1)
        >>> result.converged
        True
    """
    comm = stack.load_on(comm)
    from pnfem.jobs import sampling

    request = Request(case, out, force, weak_form, petsc_options, comm, progress)
    options = sampling.Options(seed, chains, ess, draws, ranks_per_chain, resume, checkpoint_every)
    return sampling.run(request, method, options)


def plan(
    case: Case | Study | PathLike,
    given: Result | PathLike | None = None,
    *,
    out: PathLike | None = None,
    force: bool = False,
    weak_form: WeakForm = planck_nernst,
    petsc_options: Mapping[str, object] | str | None = None,
    comm: MPI.Comm | None = None,
    progress: bool = False,
) -> Plan | None:
    """The bands that an experiment would give, with whatever its `Choices` leave free chosen.

    Args:
        case: A case or a study, or its file. Its `Simulation` has the guess of the properties, and says
            what will be measured. It needs no data.
        given: An earlier result, or its folder. It is the guess, the experiment adds to what it knows,
            and the candidates for a next measurement are ranked.
        out: A folder to write the report and the programme to.
        force: Whether to replace a plan that is in the folder.
        weak_form: The physics.
        petsc_options: Options for the linear solver, as "-pc_type lu" or {"pc_type": "lu"}.
        comm: The ranks that make this call together; by default all.
        progress: Whether to say what is going on.

    Returns:
        The plan on rank 0, and None on the other ranks.

    Raises:
        InputError: If the case or the folder cannot be used, or the limits allow no experiment.

    Examples:
        >>> from dataclasses import replace
        >>> guess = pnfem.Simulation(diffusivity=2e-11, transference_number=0.4, times=[72000.0])
        >>> plan = pnfem.plan(replace(pnfem.read_case("case.toml"), simulation=guess))
        >>> plan.warnings[0][:33]
        'The salt runs out at an electrode'
    """
    comm = stack.load_on(comm)
    from pnfem.jobs import planning

    request = Request(case, out, force, weak_form, petsc_options, comm, progress)
    return planning.run(request, given)
