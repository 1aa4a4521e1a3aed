"""The linear solver that suits a 2D or 3D mesh."""

from collections.abc import Mapping
from typing import NamedTuple

from petsc4py import PETSc

import dolfinx
import numpy as np
import scipy.sparse

_LARGEST_SIMPLE, _LARGEST_MUMPS = 1_500, {2: 100_000, 3: 10_000}  # unknowns
_SMOOTHER = {
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}
# A stage finds only a small change of c, so this leaves an error of about 1e-6 c0.
_TOLERANCE = {"ksp_rtol": 1e-5}
_FOR_STEPS = {
    # SNES counts the stages, and so keeps the preconditioner for three steps.
    "snes_lag_preconditioner": 12,
    "snes_lag_preconditioner_persists": 1,
    # Each stage starts from a combination of the last few. That would tie a tangent's columns together.
    "ksp_guess_type": "pod",
    # One sweep smooths nearly as well as two, but has no transpose for the adjoint.
    "mg_levels_pc_sor_forward": 1,
}


class Preconditioner(NamedTuple):
    """How to solve the linear systems.

    Attributes:
        options: PETSc's options.
        for_steps: Further ones, for the time stepper alone.
        interpolation: For two-level multigrid, the matrix from the coarse level to the fine.
    """

    options: Mapping[str, object]
    for_steps: Mapping[str, object] = {}
    interpolation: PETSc.Mat | None = None


def for_region(space: dolfinx.fem.FunctionSpace) -> Preconditioner:
    """A direct solver where that is quicker, and otherwise multigrid, whose cost is linear.

    Algebraic multigrid does badly on elements of a high degree. So the first coarse level is that
    of degree 1 on the same mesh, and the algebraic levels lie below it.
    """
    mesh, unknowns = space.mesh, space.dofmap.index_map.size_global
    if unknowns <= _LARGEST_SIMPLE and mesh.comm.size == 1:
        return Preconditioner({"pc_type": "lu", "pc_factor_mat_ordering_type": "qmd"})
    if unknowns <= _LARGEST_SIMPLE:  # each rank factorises the whole matrix
        return Preconditioner({"pc_type": "redundant"})
    if unknowns <= _LARGEST_MUMPS[mesh.topology.dim] and PETSc.Sys.hasExternalPackage("mumps"):
        return Preconditioner({"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"})
    algebraic = {"pc_type": "gamg", **_SMOOTHER}
    if space.ufl_element().degree == 1:
        return Preconditioner(algebraic | _TOLERANCE, _FOR_STEPS)
    options = {"pc_type": "mg", "pc_mg_levels": 2, "pc_mg_galerkin": "both", **_SMOOTHER}
    options |= {f"mg_coarse_{key}": value for key, value in algebraic.items()}
    return Preconditioner(options | _TOLERANCE, _FOR_STEPS, _from_degree_one(space))


def _from_degree_one(space: dolfinx.fem.FunctionSpace) -> PETSc.Mat:
    """The interpolation, without the zeros that DOLFINx stores, which would fill the coarse matrix."""
    linear = dolfinx.fem.functionspace(space.mesh, ("Lagrange", 1))
    full = dolfinx.cpp.fem.petsc.interpolation_matrix(linear._cpp_object, space._cpp_object)
    full.assemble()
    starts, columns, values = full.getValuesCSR()
    rows = scipy.sparse.csr_array((np.where(np.abs(values) > 1e-12, values, 0.0), columns, starts))
    rows.eliminate_zeros()
    entries = rows.indptr, rows.indices, rows.data
    return PETSc.Mat().createAIJ(full.getSizes(), csr=entries, comm=space.mesh.comm)
