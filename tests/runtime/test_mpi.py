"""Real processes under mpirun."""

import numpy as np
import pytest
from conftest import DATA, EXAMPLE, run, with_tolerances

import pnfem


@pytest.mark.long
def test_the_draws_depend_on_the_seed_and_the_chain_and_not_on_the_ranks(example, tmp_path):
    case, results = with_tolerances(example), []
    for ranks, chains in ((None, 2), (2, 2), (2, 3)):
        out = tmp_path / f"{ranks}-{chains}"
        done = run(
            "infer",
            case,
            "--out",
            out,
            "--seed",
            7,
            "--chains",
            chains,
            "--draws",
            50,
            ranks=ranks,
        )
        assert done.returncode == 3, done.stderr
        assert done.stdout.count("NOT CONVERGED") == 1
        assert "has not converged" in (out / "report.html").read_text()
        results.append(pnfem.read_result(out).samples)
    assert results[0].coefficients.shape == (2, 50, 102 + 5)
    for other in results[1:]:
        for ours, theirs in zip(results[0], other, strict=True):
            np.testing.assert_array_equal(ours, theirs[:2])
    assert not np.isin(*results[0].coefficients[:, :, 0]).any()


@pytest.mark.long
def test_a_first_run_on_four_ranks_with_an_empty_compile_cache(tmp_path):
    cache = {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    done = run("infer", EXAMPLE, "--out", tmp_path / "out", ranks=4, env=cache)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Finding the mode") == 1
    assert list((tmp_path / "cache").rglob("*.so"))
    result = pnfem.read_result(tmp_path / "out")
    assert len(result.samples.coefficients) == 4
    assert result.diffusivity(1000).value == pytest.approx(1.013e-10, rel=0.01)


@pytest.mark.parametrize("ranks", [None, 3])
@pytest.mark.parametrize(
    ("job", "old", "new", "words"),
    [
        ("infer", "profiles.csv", "absent.csv", "no such file"),
        ("infer", '"10 uA"', '"-10 uA"', "against the current's sign"),
        ("fit", '"2 mm"', '"2 s"', "wrong dimension"),
        ("check", '"2 mm"', '"1 mm"', "outside the cell"),
        ("simulate", '"10 uA"', '"100 uA"', "depleted at an electrode after 125"),
    ],
)
def test_bad_input_ends_all_ranks_with_one_message_and_no_files(
    example, ranks, job, old, new, words
):
    simulation = (
        '[simulate]\ndiffusivity = "1e-10 m2/s"\ntransference_number = 0.4\ntimes = ["2 h"]'
    )
    example.write_text(example.read_text().replace(old, new) + simulation)
    out = example.parent / "new" / "out"
    done = run(job, example, *(["--out", out] * (job != "check")), ranks=ranks, timeout=60)
    assert done.returncode == 2
    assert done.stderr.count(words) == 1
    assert "Traceback" not in done.stderr
    assert not out.parent.exists()


FAULTY = """
import sys
from mpi4py import MPI
from pnfem import cli
from pnfem.{module} import {owner}

def broken(*_):
    raise ZeroDivisionError("a fault on one rank")

if MPI.COMM_WORLD.rank == 1:
    {owner}.{method} = broken
cli.main()
"""


@pytest.mark.parametrize(
    ("module", "owner", "method"),
    [("inference.sampler", "Chain", "judge"), ("solvers.cell_model", "CellModel", "predict")],
)
def test_an_exception_on_one_rank_ends_all_with_one_message(tmp_path, module, owner, method):
    script = tmp_path / "faulty.py"
    script.write_text(FAULTY.format(module=module, owner=owner, method=method))
    arguments = "infer", DATA / "constant.toml", "--out", tmp_path / "out", "--draws", 10**7
    done = run(script, *arguments, ranks=2, module=False, timeout=60)
    assert done.returncode == 1
    assert done.stderr.count("ZeroDivisionError: a fault on one rank") == 1
    assert not (tmp_path / "out" / "posterior.nc").exists()


UNEVEN = """
import sys
from dataclasses import replace
from mpi4py import MPI
import pnfem

case = replace(pnfem.read_case(sys.argv[1]), terms=0)
alone = None
if MPI.COMM_WORLD.rank == 1:
    alone = pnfem.fit(case, comm=MPI.COMM_SELF).diffusivity(1000).value
alone = MPI.COMM_WORLD.bcast(alone, root=1)
result = pnfem.fit(case)
if result is not None:
    print("alone", alone)
    print("together", result.diffusivity(1000).value)
"""


def test_one_rank_may_run_a_job_before_the_others_have_started_petsc(tmp_path):
    script = tmp_path / "uneven.py"
    script.write_text(UNEVEN)
    done = run(script, DATA / "constant.toml", ranks=2, module=False, timeout=100)
    assert done.returncode == 0, done.stderr
    found = dict(line.split() for line in done.stdout.splitlines())
    assert found["alone"] == found["together"]
