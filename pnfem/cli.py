"""The command line: arguments in, one library call, exit status out."""

import contextlib
import gc
import os
import sys
import traceback
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import pnfem
from pnfem import stack
from pnfem.errors import InputError

if TYPE_CHECKING:
    from pnfem.result import Result

BAD_INPUT, NOT_CONVERGED = 2, 3

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The case file.")]
Results = Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what is there already.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed; by default a new one.")]


def _print_versions(wanted: bool) -> None:
    if wanted:
        try:
            print("\n".join(f"{name} {version}" for name, version in stack.versions().items()))
        except stack.StackError as error:
            print(f"pnfem {pnfem.__version__}\n{error}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_versions, help="Show the stack's versions."),
    ] = False,
) -> None:
    """Infer an electrolyte's diffusivity and transference number from concentration profiles."""


@app.command()
def init(case: CaseFile = Path("case.toml"), force: Force = False) -> None:
    """Write a commented case file to start from."""
    from pnfem.io.template import write_template

    if stack.launched_rank() == 0:
        write_template(case, force=force)
        print(f"Wrote {case}. Edit it, then run: pnfem check {case}")


@app.command()
def check(case: CaseFile) -> None:
    """Say what was read: units, ranges, counts and the charge passed. Solve nothing."""
    from pnfem.report.terminal import describe_case

    if stack.launched_rank() == 0:
        for line in describe_case(case):
            print(line, flush=True)


@app.command()
def simulate(
    case: CaseFile, out: Out, seed: Seed = None, force: Force = False, quiet: Quiet = False
) -> None:
    """Compute the profiles for the properties in the case's simulate table."""
    profiles = pnfem.simulate(case, out=out, seed=seed, force=force, progress=not quiet)
    print(f"Wrote {len(profiles)} points at {len(profiles.times)} times to {out / 'profiles.csv'}")


@app.command()
def fit(case: CaseFile, out: Out, force: Force = False, quiet: Quiet = False) -> None:
    """Find the best-fitting properties, without sampling."""
    _conclude(pnfem.fit(case, out=out, force=force, progress=not quiet), out)


@app.command()
def infer(
    case: CaseFile,
    out: Out,
    seed: Seed = None,
    chains: Annotated[
        int | None, typer.Option(metavar="N", help="By default one for each rank, and at least 2.")
    ] = None,
    ess: Annotated[
        int | None,
        typer.Option(metavar="N", help="Sample to this effective sample size; by default 1000."),
    ] = None,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="Instead, keep exactly N draws in each chain.")
    ] = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Sample the posterior and write its report: the main job. Run it under mpirun to go faster."""
    result = pnfem.infer(
        case,
        out=out,
        seed=seed,
        chains=chains,
        ess=ess,
        draws=draws,
        force=force,
        progress=not quiet,
    )
    _conclude(result, out)


@app.command()
def report(results: Results) -> None:
    """Draw the report again from stored results."""
    if stack.launched_rank() == 0:
        folder = results.parent if results.is_file() else results
        print(f"Wrote {pnfem.write_report(pnfem.read_result(results), folder)}")


def _conclude(result: "Result | None", out: Path) -> None:
    from mpi4py import MPI

    from pnfem.report.terminal import describe_result

    if result is not None:
        print("\n".join(describe_result(result)), f"\nReport: {out / 'report.html'}", flush=True)
    if not MPI.COMM_WORLD.bcast(result and result.converged):
        raise typer.Exit(NOT_CONVERGED)


def main() -> None:
    """Run a command. Under mpirun, rank 0 speaks for all."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(200_000)  # imports and figures make many objects, and little garbage
    warnings.showwarning = lambda message, *_, **__: print("Warning:", message, file=sys.stderr)
    try:
        with contextlib.ExitStack() as streams:
            if stack.launched_rank() > 0:
                nowhere = streams.enter_context(open(os.devnull, "w"))
                streams.enter_context(contextlib.redirect_stdout(nowhere))
                streams.enter_context(contextlib.redirect_stderr(nowhere))
            app()
    except InputError as error:
        _fail(f"Error: {error}", BAD_INPUT)
    except (stack.StackError, OSError) as error:
        _fail(f"Error: {error}", 1)
    except Exception:
        _fail(traceback.format_exc(), 1)


def _fail(message: str, status: int) -> None:
    """End every rank, with one message. A rank that finds itself alone in failing aborts the rest."""
    world = getattr(sys.modules.get("mpi4py.MPI"), "COMM_WORLD", None)
    if world is None or world.size == 1:
        if stack.launched_rank() == 0:
            print(message, file=sys.stderr)
        sys.exit(status)
    from pnfem import parallel

    together = parallel.all_arrive(world, timeout=3.0)
    if world.rank == 0 or not together:
        print(message, file=sys.stderr, flush=True)
    if not together:
        world.Abort(status)
    world.barrier()
    sys.exit(status)
