"""Installing, the container's steps, and launchers."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pytest
from conftest import DATA, ENVIRONMENT, EXAMPLE, ROOT, needs, program, run

import pnfem

# With no index, pip can use only what is installed. This variable's sense is reversed in pip.
OFFLINE = {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}


def shell(*words, cwd, env=None):
    return subprocess.run(
        words,
        cwd=cwd,
        env=ENVIRONMENT | (env or {}),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


@pytest.mark.long
def test_the_containers_steps_install_beside_an_existing_dolfinx_and_run_the_demo(tmp_path):
    needs("pybamm")
    source, host, work = (tmp_path / name for name in ("source", "host", "work"))
    shutil.copytree(ROOT / "scripts", source / "scripts")
    for name in re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
        assert f"{name} /opt/pnfem/{name}" in (ROOT / "docker" / "pnfem.def").read_text()
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)

    done = shell(source / "scripts" / "make-env", host, "", cwd=tmp_path, env=OFFLINE)
    assert "Using the DOLFINx of" in done.stdout, done.stderr
    env = OFFLINE | {"PATH": f"{host / 'bin'}{os.pathsep}{ENVIRONMENT['PATH']}"}
    done = shell(source / "docker" / "install.sh", cwd=tmp_path, env=env)
    assert f"pnfem {pnfem.__version__}\n" in done.stdout, done.stderr
    assert "\ndolfinx 0." in done.stdout
    (site,) = host.glob("lib/*/site-packages")
    assert not list(site.glob("*dolfinx*-info"))

    shutil.rmtree(source / "pnfem")
    work.mkdir()
    where = shell("python3", "-c", "import pnfem; print(pnfem.__file__)", cwd=work, env=env)
    assert where.stdout.startswith(str(site))
    done = shell(source / "docker" / "demo.sh", cwd=work, env=env)
    assert done.returncode == 0, done.stderr
    assert json.loads((work / "demo-results" / "summary.json").read_text())["ranks"] == 2
    assert pnfem.export(pnfem.read_result(work / "demo-results"), work, to="pybamm").exists()
    assert (site / "pnfem" / "results" / "pybamm.py.jinja").exists()


def test_compose_has_a_service_for_each_demo_and_the_citation_has_our_version():
    named = set(re.findall(r"demos/(\w+)\.py", (ROOT / "docker" / "compose.yaml").read_text()))
    assert named == {path.stem for path in (ROOT / "demos").glob("*.py")} - {
        "lab",
        "meshes",
        "study",
    }
    assert f"\nversion: {pnfem.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_with_no_suitable_python_make_says_what_to_install(tmp_path):
    for name in ("cat", "dirname", "gcc"):
        (tmp_path / name).symlink_to(shutil.which(name))
    env = {"PATH": str(tmp_path), "PYENV_ROOT": str(tmp_path), "PYTHON": "absent"}
    done = shell(ROOT / "scripts" / "make-env", tmp_path / "env", "", cwd=tmp_path, env=env)
    assert done.returncode == 1
    assert "install Python 3.12" in done.stderr
    assert "conda install" in done.stderr


@pytest.mark.parametrize(("platform", "advice"), [("darwin", "conda install"), ("win32", "WSL 2")])
def test_without_dolfinx_the_message_says_how_to_get_it(tmp_path, platform, advice):
    script = f"""
import sys, types
from pnfem import cli
from pnfem.runtime import stack
sys.modules["dolfinx"] = None
stack.sys = types.SimpleNamespace(**vars(sys) | {{"platform": {platform!r}}})
cli.main()"""
    done = run("-c", script, "infer", EXAMPLE, "--out", tmp_path, module=False)
    assert done.returncode == 1
    assert done.stderr.startswith("Error: pnfem needs DOLFINx 0.11, which is not installed")
    assert advice in done.stderr


def test_another_mpis_launcher_is_noticed(tmp_path):
    ours = sys.modules["mpi4py.MPI"].get_vendor()[0]
    foreign = program("mpirun.mpich" if ours == "Open MPI" else "mpirun.openmpi")
    done = shell(foreign, "-n", "2", "pnfem", "infer", EXAMPLE, "--out", "out", cwd=tmp_path)
    assert done.returncode != 0
    assert done.stderr.count("each process would be rank 0 of 1") == 1, done.stderr
    assert not (tmp_path / "out").exists()


def test_srun_without_mpi_support_is_noticed_unless_separate_jobs_are_meant(tmp_path):
    env = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}
    arguments = "simulate", DATA / "constant.toml", "--out", tmp_path
    assert "started by srun" in run(*arguments, env=env).stderr
    assert "[simulate]" in run(*arguments, env=env | {"PNFEM_ALONE": "1"}).stderr


@pytest.mark.long
def test_the_batch_script_saves_requeues_and_resumes(tmp_path):
    """The script is run as Slurm runs it; only `scontrol` is a stand-in."""
    (tmp_path / "scontrol").write_text('#!/bin/sh\necho "$@" >> requests')
    (tmp_path / "scontrol").chmod(0o755)
    env = {
        "PATH": f"{tmp_path}{os.pathsep}{ENVIRONMENT['PATH']}",
        "SLURM_NTASKS": "2",
        "SLURM_JOB_ID": "7",
    }
    words = (
        "bash",
        ROOT / "cluster" / "infer.sbatch",
        DATA / "constant.toml",
        "--out",
        "out",
        "--seed",
        "1",
    )
    with subprocess.Popen(
        [*words, "--draws", "10000000"],
        cwd=tmp_path,
        env=ENVIRONMENT | env,
        stderr=subprocess.PIPE,
        text=True,
    ) as job:
        next(line for line in job.stderr if line.startswith("Sampling"))
        time.sleep(0.1)
        job.send_signal(signal.SIGUSR1)
        assert "the checkpoint is saved" in job.stderr.read()
    done = shell(*words, cwd=tmp_path, env=env)
    assert done.returncode == 0, done.stderr
    assert "Finding the mode" not in done.stderr
    assert not set(done.stderr) & {"\r", "\x1b"}
    assert (tmp_path / "requests").read_text() == "requeue 7\n"


STORED = DATA / "format-1" / "drift"
FIT = f"print(pnfem.fit(sys.argv[1]).converged); pnfem.read_result('{STORED}')"


@pytest.mark.parametrize(
    "script",
    [
        f"{FIT}; import dolfinx.fem.petsc; {FIT}",
        f"import h5py; from mpi4py import MPI; import dolfinx.fem.petsc; {FIT}",
    ],
    ids=["pnfem first", "h5py first"],
)
def test_a_job_runs_where_numba_is_installed(tmp_path, script):
    needs("numba")
    words = "-c", f"import sys, pnfem; {script}", DATA / "constant.toml"
    done = run(*words, module=False, cwd=tmp_path)
    assert (done.returncode, set(done.stdout.split())) == (0, {"True"}), done.stderr


@pytest.mark.parametrize("call", [f"fit('{DATA / 'constant.toml'}')", f"read_result('{STORED}')"])
def test_a_script_that_imports_dolfinx_first_works_or_is_told_the_mend(call):
    needs("numba")
    script = f"from mpi4py import MPI; import dolfinx.fem.petsc, pnfem; pnfem.{call}"
    done = run("-c", script, module=False)
    assert done.returncode == 0 or "put `import h5py` first" in done.stderr.splitlines()[-1]
    assert "datatype" not in done.stderr
