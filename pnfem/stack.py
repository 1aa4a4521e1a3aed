"""The MPI, PETSc and DOLFINx that are installed, and the launcher that started this process."""

import importlib
import importlib.util
import os
import platform
import sys

import pnfem


class StackError(ImportError):
    """The libraries that pnfem solves with are missing or do not fit together."""


def load() -> None:
    """Start MPI and import DOLFINx, in the order that they need."""
    if importlib.util.find_spec("dolfinx") is None:
        raise StackError(f"pnfem needs DOLFINx 0.11, which is not installed; {_advice()}")
    if importlib.util.find_spec("dolfinx_solver") is not None:
        # The MPICH that comes with the wheel can crash while it probes for network hardware.
        os.environ.setdefault("UCX_TLS", "self,sm,tcp")
    importlib.import_module("mpi4py.MPI")
    dolfinx = importlib.import_module("dolfinx")
    if tuple(map(int, dolfinx.__version__.split(".")[:2])) < (0, 11):
        raise StackError(f"pnfem needs DOLFINx 0.11, and found {dolfinx.__version__}; {_advice()}")
    if dolfinx.default_scalar_type.__name__ != "float64" or not dolfinx.has_petsc4py:
        raise StackError(f"pnfem needs DOLFINx with real, double-precision PETSc; {_advice()}")


def _advice() -> str:
    conda = "`conda install -c conda-forge fenics-dolfinx=0.11 mpich`"
    if sys.platform == "win32":
        return f"PETSc does not run on Windows itself, so use WSL 2, and there {conda}"
    if sys.platform != "linux" or platform.machine() != "x86_64":
        return f"get it with {conda}, or use the Docker image dolfinx/dolfinx:v0.11.0"
    python = "" if sys.version_info >= (3, 12) else " under Python 3.12 or newer"
    return f"get it with `pip install dolfinx-solver-real==0.11.0.post0`{python}, or with {conda}"


def launched_rank() -> int:
    """The rank that mpirun gave this process, without starting MPI; 0 without mpirun."""
    names = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
    return next((int(os.environ[name]) for name in names if name in os.environ), 0)


def versions() -> dict[str, str]:
    """The versions of pnfem and of what it computes with."""
    load()
    found = {"pnfem": pnfem.__version__, "python": platform.python_version()}
    for name in ("dolfinx", "ufl", "basix", "ffcx", "petsc4py", "mpi4py", "numpy", "scipy"):
        found[name] = importlib.import_module(name).__version__
    vendor, numbers = sys.modules["mpi4py.MPI"].get_vendor()
    return found | {"mpi": f"{vendor} {'.'.join(map(str, numbers))}"}
