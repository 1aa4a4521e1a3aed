"""The weak form on a mesh and a time grid: solutions, their tangents and their adjoints."""

from pnfem import stack

stack.load()
