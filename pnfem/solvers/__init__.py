"""The weak form on a mesh and a time grid: solutions, their tangents and their adjoints."""

# PETSc and DOLFINx find their MPI library only once it is loaded.
from mpi4py import MPI as MPI
