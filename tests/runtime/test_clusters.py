"""What clusters do to a job: launchers, file systems without locks, large messages, other compilers.

The processes are real. Slurm is stood for by its variables, and a file system by its error number.
"""

import errno
import os
import pty
import re
import signal
import subprocess
import sys
import time

from mpi4py import MPI

import numpy as np
import pytest
from conftest import DATA, ENVIRONMENT, EXAMPLE, ROOT, absent, command, program, run, shell

import pnfem

CONSTANT = DATA / "constant.toml"
FOREIGN = "each process would be rank 0 of 1"
CRAY = 524  # the error of a lock on its DVS
OURS = MPI.get_vendor()[0]
SRUN = {"SLURM_JOBID": "7", "SLURM_STEP_ID": "0", "SLURM_NODELIST": "localhost"}
SRUN |= {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}
PMIX = {"PMIX_RANK": "0", "PMIX_NAMESPACE": "slurm.pmix.7.0"}
without_pmix = pytest.mark.skipif(
    "pmix" in MPI.Get_library_version().lower() or OURS != "MPICH",
    reason="this MPI would look for the PMIx server that the variables promise",
)


def foreign_mpirun():
    return program("mpirun.mpich" if OURS == "Open MPI" else "mpirun.openmpi")


def side_by_side(launcher, *jobs, cwd):
    words = [word for job in jobs for word in (":", "-n", "1", *command(*job))]
    return shell(launcher, *words[1:], cwd=cwd, env={"PNFEM_ALONE": "1"})


@pytest.mark.long
def test_a_sweep_runs_every_case_although_some_fail_or_need_no_solver(example):
    folder = example.parent
    example.write_text(example.read_text().replace("terms = 50", "terms = 0"))
    jobs = [
        ("fit", "--no-such-option"),
        ("fit", CONSTANT, "--out", "a"),
        ("fit", "absent.toml", "--out", "b"),
        ("infer", example, "--out", "c", "--draws", 8),
        ("check", example),
    ]
    done = side_by_side("mpirun", *jobs, cwd=folder)
    assert done.returncode != 0
    assert "absent.toml: there is no such file" in done.stderr
    assert "profiles.csv" in done.stdout
    a, c = pnfem.read_result(folder / "a"), pnfem.read_result(folder / "c")
    assert (a.case_text, c.case_text) == (CONSTANT.read_text(), example.read_text())
    assert (c.run["ranks"], c.run["diagnostics"]["chains"]) == (1, 2)


@pytest.mark.long
def test_a_sweep_runs_under_another_mpis_launcher(tmp_path):
    jobs = [("fit", CONSTANT, "--out", out) for out in "ab"]
    done = side_by_side(foreign_mpirun(), *jobs, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert all(pnfem.read_result(tmp_path / out).converged for out in "ab")


def test_another_mpis_launcher_is_noticed(tmp_path):
    words = "-n", "2", "pnfem", "infer", EXAMPLE, "--out", "out"
    done = shell(foreign_mpirun(), *words, cwd=tmp_path)
    assert done.returncode != 0
    assert done.stderr.count(FOREIGN) == 1, done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("variables", "launcher"),
    [
        (SRUN, "srun"),
        (SRUN | {"SLURM_PTY_PORT": "40000"}, "srun"),
        pytest.param(SRUN | PMIX, "srun", marks=without_pmix),
        pytest.param(PMIX | {"PMIX_RANK": "1"}, "a launcher that uses PMIx", marks=without_pmix),
    ],
    ids=["srun", "srun within srun --pty", "srun --mpi=pmix", "PMIx alone"],
)
def test_a_task_of_a_foreign_launcher_is_told_so(tmp_path, variables, launcher):
    words = command("infer", EXAMPLE, "--out", "out")
    done = shell(*words, cwd=tmp_path, env=variables, start_new_session=True)  # with no terminal
    assert done.returncode == 1
    assert done.stderr.startswith(f"Error: this was started by {launcher}, ")
    assert not (tmp_path / "out").exists()


@pytest.mark.long
@without_pmix
def test_in_the_shell_of_an_interactive_job_pnfem_runs_alone_or_under_mpirun(tmp_path):
    script = (
        "import os; os.close(os.open(os.ttyname(0), os.O_RDWR));"  # which takes the terminal
        "import sys; os.execvp('sh', ['sh', '-ec', sys.argv[1]])"
    )
    typed = (
        f"pnfem --version; pnfem check {CONSTANT}; pnfem fit {CONSTANT} --out alone; pnfem report alone;"
        f"mpirun -launcher fork -n 2 pnfem infer {CONSTANT} --out both --draws 8 || [ $? = 3 ]"
    )
    variables = SRUN | PMIX | {"SLURM_PTY_PORT": "40000"}
    terminal = pty.openpty()
    options = {"stdin": terminal[1], "start_new_session": True}
    done = shell(sys.executable, "-c", script, typed, cwd=tmp_path, env=variables, **options)
    for end in terminal:
        os.close(end)
    assert done.returncode == 0, done.stderr
    assert "\nmpi MPICH" in done.stdout
    assert pnfem.read_result(tmp_path / "both").run["ranks"] == 2


def under_open_mpi():
    """The variables that give mpi4py an Open MPI, whose launcher is the first item."""
    if OURS == "Open MPI":
        return "mpirun", {}
    launcher = program("mpirun.openmpi")
    variables = {"MPI4PY_LIBMPI": "libmpi.so.40"}
    done = run("-m", "mpi4py", "--mpi-lib-version", module=False, env=variables)
    if "Open MPI" not in done.stdout:
        absent("this mpi4py cannot load Open MPI")
    return launcher, variables


def test_open_mpi_too_is_told_of_an_srun_that_it_cannot_talk_to():
    script = "from pnfem.runtime import stack; stack.load_on(None)"
    done = run("-c", script, module=False, env=under_open_mpi()[1] | SRUN)
    assert "srun, which mpi4py's Open MPI does not talk to" in done.stderr.splitlines()[-1]


@pytest.mark.skipif(OURS != "MPICH", reason="the image's MPI is MPICH")
def test_with_the_images_variables_mpirun_ignores_a_slurm_that_is_outside_it(tmp_path):
    """Apptainer passes the host's variables in, except for those that the image sets."""
    (tmp_path / "srun").write_text("#!/bin/sh\ntouch called; exit 1")
    (tmp_path / "srun").chmod(0o755)
    lines = re.search(r"(?m)^ENV ((?:.*\\\n)*.*)", (ROOT / "docker" / "Dockerfile").read_text())[1]
    image = {name: value.strip('"') for name, value in re.findall(r"(\w+)=(\S+)", lines)}
    assert image["CC"] == "gcc"
    host = {"SLURM_JOBID": "7", "SLURM_NODELIST": "node[1-2]", "SLURM_TASKS_PER_NODE": "1(x2)"}
    host |= {"SLURM_NNODES": "2", "PATH": f"{tmp_path}{os.pathsep}{ENVIRONMENT['PATH']}"}
    hydra = {name: value for name, value in image.items() if name.startswith("HYDRA")}
    # One rank prints, since the output of two may interleave.
    script = "from pnfem.runtime import stack; w = stack.load_on(None); w.rank or print(w.size)"
    done = run("-c", script, ranks=2, module=False, cwd=tmp_path, env=host | hydra, timeout=60)
    assert done.stdout.split() == ["2"], done.stderr
    assert not (tmp_path / "called").exists()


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
    words = "bash", ROOT / "cluster" / "infer.sbatch", CONSTANT, "--out", "out", "--seed", "1"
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


def without_locks(folder, number):
    """The options of `run` under which every library's `flock` fails with this error, HDF5's too."""
    if sys.platform != "linux":
        pytest.skip("a library is preloaded, as Linux does it")
    source = (
        f"#include <errno.h>\nint flock(int file, int how) {{ errno = {number}; return -1; }}\n"
    )
    (folder / "no.c").write_text(source)
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "no.so", "no.c"], cwd=folder, check=True)
    return {"cwd": folder, "env": {"LD_PRELOAD": str(folder / "no.so")}}


@pytest.mark.parametrize("number", [CRAY, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_result_is_read_and_a_folder_written_where_locks_fail(tmp_path, number):
    words = "export", DATA / "format-1" / "drift", "--to", "bpx", "--out", "out"
    done = run(*words, **without_locks(tmp_path, number))
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out" / "electrolyte.bpx.json").exists()


@pytest.mark.long
def test_results_are_written_resumed_and_reported_where_locks_fail(tmp_path):
    options = without_locks(tmp_path, CRAY)
    for draws in (8, 16):
        done = run("infer", CONSTANT, "--out", "out", "--draws", draws, "--resume", **options)
        assert done.returncode == 3, done.stderr
    assert "Finding the mode" not in done.stderr
    done = run("report", "out", **options)
    assert done.returncode == 0, done.stderr
    assert pnfem.read_result(tmp_path / "out").run["diagnostics"]["draws"] == 16
    plainly = run("-c", "import h5py; h5py.File('out/posterior.nc')", module=False, **options)
    assert "unable to lock" in plainly.stderr


LARGE = """
from mpi4py import MPI
import numpy as np
from pnfem.runtime import parallel
from pnfem.runtime.checkpoint import Checkpoint

comm, SIZE = MPI.COMM_WORLD, 2**31 + 8

def large():
    values = np.zeros(SIZE, np.uint8)
    values[-1] = 7
    return {"values": values}

def check(message):
    assert (len(message["values"]), message["values"][-1]) == (SIZE, 7)

check(Checkpoint(comm, None, 10.0).stage("preparation", large))
check(parallel.scatter(comm, [large(), large()] if comm.rank == 0 else None))
for message in parallel.gather(comm, large() if comm.rank else None)[1:]:
    check(message)
parallel.send(comm, 1, large()) if comm.rank == 0 else check(parallel.receive(comm, 0))
print("passed")
"""


@pytest.mark.long
def test_messages_of_over_2_gib_pass_under_an_mpi_without_large_counts(tmp_path):
    if os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") < 12e9:
        pytest.skip("this needs 12 GB of memory")
    launcher, variables = under_open_mpi()
    done = shell(launcher, "-n", "2", sys.executable, "-c", LARGE, cwd=tmp_path, env=variables)
    assert done.stdout.count("passed") == 2, done.stderr


def test_no_object_is_sent_by_the_calls_that_have_that_limit():
    limited = re.compile(r"(?i)(comm\w*|world\(?\)?)\.((?-i:bcast|gather|scatter|i?send|i?recv))\(")
    assert limited.search("self._comm.bcast(message)")
    assert not [path for path in (ROOT / "pnfem").rglob("*.py") if limited.search(path.read_text())]


@pytest.mark.long
def test_forms_compile_with_a_clang_that_is_called_cc(tmp_path):
    (tmp_path / "cc").symlink_to(program("clang"))
    variables = {"CC": str(tmp_path / "cc"), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    for out in ("compiled", "cached"):
        done = run("fit", EXAMPLE, "--out", out, cwd=tmp_path, env=variables)
        assert done.returncode == 0, done.stderr
    libraries = list((tmp_path / "cache").rglob("*.so"))
    assert libraries
    assert all(b"clang version" in library.read_bytes() for library in libraries)
    ours, theirs = pnfem.fit(EXAMPLE), pnfem.read_result(tmp_path / "cached")
    np.testing.assert_allclose(theirs.diffusivity(1000.0), ours.diffusivity(1000.0), rtol=1e-6)
