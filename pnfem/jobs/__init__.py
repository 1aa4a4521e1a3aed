"""The jobs that users ask for, each from a case to its stored result."""

from pnfem.runtime import stack

stack.start_mpi()
