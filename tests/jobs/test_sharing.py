"""Ranks that share one rank's work, as real processes; and the grids that the chains solve on."""

import json
import subprocess
import sys
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from conftest import COINS, ENVIRONMENT, EXAMPLE, run
from meshed import small_electrode

import pnfem
from pnfem.estimation.estimate import find_estimate
from pnfem.estimation.method import Method
from pnfem.posterior import Dataset
from pnfem.runtime.progress import Progress
from pnfem.solvers.model import Solver

CREW = """
import json
from mpi4py import MPI
from pnfem.errors import InputError
from pnfem.runtime import stack

stack.load()
from pnfem.solvers.model import Solver

def where(item):
    if item < 0:
        raise InputError(f"item {item}")
    return [item, MPI.COMM_WORLD.rank, crew.map(abs, [-1, -2])]

def task():
    try:
        crew.map(where, [0, 1, -2, -3, -4])
    except InputError as error:
        print(json.dumps([str(error), crew.map(where, range(5))]))
    raise InputError("the leader's")

solver = Solver()
crew = solver.crew
try:
    crew.lead(MPI.COMM_WORLD, task)
except InputError as error:
    assert str(error) == "the leader's"
else:
    raise SystemExit("no error")
"""


def test_items_are_dealt_out_in_order_and_the_first_error_is_that_of_one_rank(tmp_path):
    (tmp_path / "crew.py").write_text(CREW)
    done = run(tmp_path / "crew.py", ranks=3, module=False, timeout=60)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == ["item -2", [[k, k % 3, [1, 2]] for k in range(5)]]


def assert_the_same(one, other):
    results = pnfem.read_result(one), pnfem.read_result(other)
    for ours, theirs in zip(*(result.samples for result in results), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert results[0].run["counts"] == results[1].run["counts"]
    assert results[0].warnings == results[1].warnings
    for figure in (one / "figures").rglob("*.png"):
        assert figure.read_bytes() == (other / figure.relative_to(one)).read_bytes()


def infer_on(ranks, case, out):
    done = run("infer", case, "--out", out, "--seed", 3, "--chains", 1, "--draws", 40, ranks=ranks)
    assert done.returncode == 3, done.stderr
    return out


@pytest.mark.long
def test_spare_ranks_share_the_cells_of_a_study_and_change_nothing(tmp_path):
    assert_the_same(*(infer_on(ranks, COINS, tmp_path / str(ranks)) for ranks in (None, 3)))


@pytest.mark.long
def test_spare_ranks_share_a_meshs_batch_and_its_columns_and_change_nothing(tmp_path):
    case = small_electrode(tmp_path, 2)
    case.write_text(
        case.read_text()
        + '[model]\nterms = 8\n[profiles]\nfile = "profiles.csv"\n[simulate]\nnoise = "20 mM"\n'
        'diffusivity = "1e-10 m2/s"\ntransference_number = 0.4\ntimes = ["1 h", "2 h"]\npoints = 20\n'
    )
    pnfem.simulate(case, out=tmp_path, seed=1)
    assert_the_same(*(infer_on(ranks, case, tmp_path / str(ranks)) for ranks in (None, 2)))


@pytest.mark.long
@pytest.mark.skipif(MPI.get_vendor()[0] != "MPICH", reason="these are options of MPICH's launcher")
def test_two_nodes_with_no_memory_or_compile_cache_in_common_give_the_same_draws(example):
    folder = example.parent
    example.write_text(example.read_text().replace("terms = 50", "terms = 8"))
    own_cache = f'XDG_CACHE_HOME={folder}/cache-$PMI_RANK exec "$@"'
    nodes = ["mpirun", "-launcher", "fork", "-hosts", "127.0.0.1,127.0.0.2", "-n", "2"]
    job = ["infer", example, "--out", folder / "nodes", "--seed", 3, "--chains", 1, "--draws", 40]
    arguments = [*nodes, "sh", "-c", own_cache, "sh", sys.executable, "-m", "pnfem", *map(str, job)]
    done = subprocess.run(arguments, env=ENVIRONMENT, capture_output=True, text=True, timeout=900)
    assert done.returncode == 3, done.stderr
    assert all(list((folder / f"cache-{rank}").rglob("*.so")) for rank in (0, 1))
    assert_the_same(infer_on(None, example, folder / "alone"), folder / "nodes")


@pytest.mark.parametrize("given", [EXAMPLE, COINS])
def test_the_fits_grids_agree_with_much_finer_ones_over_the_posterior(given):
    study = pnfem.read_case(given)
    study = study if isinstance(study, pnfem.Study) else pnfem.Study([study])
    method = Method(study, Solver(), Progress(show=False))
    estimate, model = method.fit()
    mode = estimate.mode
    finer = [replace(r, cells=3 * r.cells, fineness=4 * r.fineness) for r in estimate.resolutions]
    fine = method.data.model(method.solver, estimate.unknowns, finer)
    draws = mode.draws(np.random.default_rng(5).standard_normal((32, len(mode.axes))))
    errors = model.predict(draws) - fine.predict(draws)
    shifts = method.data.noise.covariance(mode.sizes).solve(errors) @ mode.response.T
    assert np.sqrt(np.mean(shifts**2) * len(mode.axes)) < 0.2  # posterior standard deviations
    c = np.linspace(*estimate.unknowns.curves.interval, 40)
    for name in estimate.unknowns.properties:
        on_axes = estimate.unknowns.gradient(name, mode.coefficients, c) @ mode.coefficient_axes
        assert np.all(np.abs(on_axes @ shifts.mean(axis=0)) < 0.1 * np.linalg.norm(on_axes, axis=1))


def test_the_errors_of_many_like_cells_together_stay_within_the_tolerance():
    """They all have the same sign, so a tolerance for each cell alone would be passed many times over."""
    case = replace(pnfem.read_case(EXAMPLE), terms=8)
    where = case.profiles.time, case.profiles.position
    values = case.profiles.concentration + np.random.default_rng(0).standard_normal((16, 1000))
    cases = [
        replace(case, name=f"replicate-{number}", profiles=pnfem.Profiles(*where, row))
        for number, row in enumerate(values)
    ]
    data = Dataset(pnfem.Study(cases))
    estimate, model = find_estimate(data, Solver(), Progress(show=False), weigh=False)
    mode = estimate.mode
    finer = [replace(r, cells=3 * r.cells, fineness=4 * r.fineness) for r in estimate.resolutions]
    fine = data.model(model.solver, estimate.unknowns, finer)
    error = mode.prediction - fine.solve(mode.coefficients).prediction
    shift = mode.response @ data.noise.covariance(mode.sizes).solve(error)
    assert 0.02 < np.linalg.norm(shift) < 0.1
