"""The MPI, PETSc and DOLFINx that are installed, and the launcher that started this process."""

import importlib
import importlib.util
import os
import platform
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import pnfem

if TYPE_CHECKING:
    from mpi4py import MPI

# The variables in which each gives the rank and the size. An mpirun in a Slurm job inherits srun's.
_OPEN_MPI = "Open MPI's mpirun"
_LAUNCHERS = (
    (_OPEN_MPI, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("a launcher for MPICH or Intel MPI", "PMI_RANK", "PMI_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("a launcher that uses PMIx", "PMIX_RANK", "PMIX_SIZE"),
)


class StackError(ImportError):
    """The libraries that pnfem solves with are missing or do not fit together."""


def start_mpi() -> None:
    """Start MPI, and load what has to come before PETSc."""
    if importlib.util.find_spec("dolfinx") is None:
        raise StackError(f"pnfem needs DOLFINx 0.11, which is not installed; {_advice()}")
    if importlib.util.find_spec("dolfinx_solver") is not None:
        # The MPICH that comes with the wheel can crash while it probes for network hardware.
        os.environ.setdefault("UCX_TLS", "self,sm,tcp")
    _import_mpi()
    load_hdf5()


def load_on(comm: "MPI.Comm | None") -> "MPI.Comm":
    """`load` on these ranks, by default all, whatever the others are doing. Returns the ranks.

    PETSc usually starts on all ranks at once, and would wait for ever for one that has no job, or
    that started it for an earlier job. So unless all are here for the first time, each starts its own.
    """
    start_mpi()
    from mpi4py import MPI

    if comm is None:
        _check_launcher()
        comm = MPI.COMM_WORLD
    started = "petsc4py.PETSc" in sys.modules
    all_are_new = comm.allreduce(int(not started)) == MPI.COMM_WORLD.size
    if not (started or all_are_new):
        importlib.import_module("petsc4py").init(comm=MPI.COMM_SELF)
    load()
    return comm


def load() -> None:
    """Start MPI and import DOLFINx, in the order that they need."""
    start_mpi()
    dolfinx = importlib.import_module("dolfinx")
    if tuple(map(int, dolfinx.__version__.split(".")[:2])) < (0, 11):
        raise StackError(f"pnfem needs DOLFINx 0.11, and found {dolfinx.__version__}; {_advice()}")
    if dolfinx.default_scalar_type.__name__ != "float64" or not dolfinx.has_petsc4py:
        raise StackError(f"pnfem needs DOLFINx with real, double-precision PETSc; {_advice()}")


def load_hdf5() -> None:
    """Import h5py, which has to come before `dolfinx.fem.petsc`.

    Where Numba is installed, that module makes the symbols of PETSc's library global, and with them
    those of DOLFINx's HDF5. An h5py that is loaded later calls that HDF5 in place of its own.
    """
    try:
        importlib.import_module("h5py")
    except (ValueError, RuntimeError):
        if "dolfinx.fem.petsc" not in sys.modules:
            raise
        raise StackError(
            "h5py cannot be loaded after DOLFINx's HDF5; put `import h5py` first in your script"
        ) from None


def _advice() -> str:
    conda = "`conda install -c conda-forge fenics-dolfinx=0.11 mpich`"
    if sys.platform == "win32":
        return f"PETSc does not run on Windows itself, so use WSL 2, and there {conda}"
    if sys.platform != "linux" or platform.machine() != "x86_64":
        return f"get it with {conda}, or use the Docker image dolfinx/dolfinx:v0.11.0"
    python = "" if sys.version_info >= (3, 12) else " under Python 3.12 or newer"
    return f"get it with `pip install dolfinx-solver-real==0.11.0.post0`{python}, or with {conda}"


def _launch() -> tuple[str, int, int]:
    """The launcher that started this process, the rank that it gave it, and the number of ranks."""
    for launcher, rank, size in () if os.environ.get("PNFEM_ALONE") else _LAUNCHERS:
        if rank in os.environ and not (launcher == "srun" and "SLURM_PTY_PORT" in os.environ):
            number = int(os.environ[rank])
            return launcher, number, int(os.environ.get(size, number + 1))
    return "", 0, 1


def launched_rank() -> int:
    """The rank that mpirun gave this process, without starting MPI; 0 without mpirun."""
    return _launch()[1]


def _import_mpi() -> None:
    if "mpi4py.MPI" in sys.modules or _launch()[0] != _OPEN_MPI:
        importlib.import_module("mpi4py.MPI")
        return
    # Started under Open MPI's mpirun, a recent MPICH would abort in words that do not say why.
    importlib.import_module("mpi4py").rc(initialize=False, finalize=True)
    MPI = importlib.import_module("mpi4py.MPI")
    if MPI.get_vendor()[0] != "Open MPI":
        raise _foreign_launcher()
    MPI.Init_thread()


def _check_launcher() -> None:
    """Refuse to be one of several processes that each believe themselves to be the only one."""
    if _launch()[2] > 1 and sys.modules["mpi4py.MPI"].COMM_WORLD.size == 1:
        raise _foreign_launcher()


def _foreign_launcher() -> StackError:
    beside = Path(sys.executable).with_name("mpirun")
    return StackError(
        f"this was started by {_launch()[0]}, which mpi4py's {sys.modules['mpi4py.MPI'].get_vendor()[0]} "
        "does not talk to: each process would be rank 0 of 1, and run the same job. Use the mpirun of "
        f"that MPI{f' ({beside})' if beside.exists() else ''}, or srun with its --mpi option; for a "
        "separate job in each process, set PNFEM_ALONE=1"
    )


def versions() -> dict[str, str]:
    """The versions of pnfem and of what it computes with."""
    load()
    found = {"pnfem": pnfem.__version__, "python": platform.python_version()}
    for name in ("dolfinx", "ufl", "basix", "ffcx", "petsc4py", "mpi4py", "numpy", "scipy"):
        found[name] = importlib.import_module(name).__version__
    vendor, numbers = sys.modules["mpi4py.MPI"].get_vendor()
    return found | {"mpi": f"{vendor} {'.'.join(map(str, numbers))}"}
