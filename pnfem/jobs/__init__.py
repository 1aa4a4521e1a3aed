"""The jobs that users ask for, each from a case to its stored result."""

from pnfem import stack

stack.load()
