"""The weak form on a mesh and a time grid: solutions, their tangents and their adjoints."""

from pnfem.runtime import stack

stack.load()
