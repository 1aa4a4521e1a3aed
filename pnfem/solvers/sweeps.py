"""The tangent and the adjoint of the discrete problem, swept through recorded time steps.

With Y_j the increment of stage j, a Rosenbrock step of length h from u is

    z_k = u + Σ_j STATE[k, j] Y_j,    ż_k = Σ_j RATE[k, j] Y_j / h,    G(z_k, ż_k, u, θ; Y_k) = 0,

and ends at z_4. The sweeps follow these linear relations; all else is in the derivatives of G.
"""

from collections.abc import Callable, Iterator, Sequence

from petsc4py import PETSc

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from pnfem.solvers.assembly import BoundForms
from pnfem.solvers.stepping import SolveFailed, Step

# The tableau of ra34pw2 (Rang and Angermann, BIT 45, 2005), which petsc4py does not give out.
_DIAGONAL = 0.435866521508459
_ALPHA = np.array(
    [
        [0.0, 0.0, 0.0, 0.0],
        [0.87173304301691801, 0.0, 0.0, 0.0],
        [0.84457060015369423, -0.11299064236484185, 0.0, 0.0],
        [0.0, 0.0, 1.0, 0.0],
    ]
)
_GAMMA = np.array(
    [
        [_DIAGONAL, 0.0, 0.0, 0.0],
        [-0.87173304301691801, _DIAGONAL, 0.0, 0.0],
        [-0.90338057013044082, 0.054180672388095326, _DIAGONAL, 0.0],
        [0.24212380706095346, -1.2232505839045147, 0.54526025533510214, _DIAGONAL],
    ]
)
STAGES = 4
STATE = np.vstack([_ALPHA, _ALPHA[-1] + _GAMMA[-1]]) @ np.linalg.inv(_GAMMA)
RATE = np.tril(np.linalg.inv(_GAMMA), -1)
_INCREMENTS_FROM_STATES = np.linalg.inv(STATE[1:])


def tangent(
    forms: BoundForms, ksp: PETSc.KSP, steps: Sequence[Step], directions: scipy.sparse.csc_array
) -> Iterator[NDArray]:
    """Yield the change of c at the end of each step, for each column of changes of the parameters.

    It has a row for each owned degree of freedom.
    """
    by_stage = forms.assembler("stage_tangent")
    by_parameter = forms.assembler("parameter_tangent")
    rows, parameters = by_parameter.storage.getSizes()
    columns = PETSc.DECIDE, directions.shape[1]
    change = _dense(forms, by_stage.storage.getSizes()[1], columns)
    direct, solved = _dense(forms, rows, parameters), _dense(forms, rows, columns)
    source = None
    transposed = directions.T.tocsr()
    du = np.zeros((forms.owned, columns[1]))
    dY = np.zeros((STAGES, *du.shape))
    for step in steps:
        go_to_stage = _linearise(forms, step)
        for k in range(STAGES):
            go_to_stage(k)
            array = change.getDenseArray()
            array[0::3] = du + np.tensordot(STATE[k, :k], dY[:k], 1)
            array[1::3] = np.tensordot(RATE[k, :k] / step.size, dY[:k], 1)
            array[2::3] = du
            source = by_stage.matrix().matMult(change, source)
            by_parameter.matrix().convert(direct.getType(), direct)
            source.getDenseArray()[:] += (transposed @ direct.getDenseArray(readonly=True).T).T
            ksp.matSolve(source, solved)
            _check(ksp)
            dY[k] = -solved.getDenseArray(readonly=True)
        du = du + np.tensordot(STATE[-1], dY, 1)
        yield du


def adjoint(forms: BoundForms, ksp: PETSc.KSP, steps: Sequence[Step], loads: NDArray) -> NDArray:
    """The gradient, with respect to the parameters, of Σ_n loads[n] · (c at node n)."""
    by_stage = forms.assembler("stage_adjoint")
    by_parameter = forms.assembler("parameter_adjoint")
    gradient = np.zeros(by_parameter.form.function_spaces[0].dofmap.index_map_bs)
    source, multiplier = ksp.getOperators()[0].createVecs()
    u_bar, interleaved = np.zeros(forms.owned), np.empty(3 * forms.owned)
    stage_bar = interleaved.reshape(-1, 3).T
    for node in range(len(steps), 0, -1):
        step = steps[node - 1]
        go_to_stage = _linearise(forms, step)
        u_bar += loads[node]
        Y_bar = np.outer(STATE[-1], u_bar)
        spread = np.stack([STATE[:-1], RATE / step.size], axis=-1)
        for k in reversed(range(STAGES)):
            go_to_stage(k)
            source.array_w[:] = -Y_bar[k]
            ksp.solveTranspose(source, multiplier)
            _check(ksp)
            forms.multiplier.assign(multiplier.array_r)
            by_parameter.add_to(gradient)
            by_stage.fill(interleaved)
            Y_bar += spread[k] @ stage_bar[:2]
            u_bar += stage_bar[0] + stage_bar[2]
    return forms.mesh.comm.allreduce(gradient)


def _linearise(forms: BoundForms, step: Step) -> Callable[[int], None]:
    """Assemble a step's matrix again, and return a function that restores one of its stages."""
    states = np.array(step.states)
    u = states[0]
    Y = _INCREMENTS_FROM_STATES @ (states[1:] - u)
    stages = np.empty((STAGES, len(u), 3))
    stages[..., 0], stages[..., 1], stages[..., 2] = states[:-1], RATE @ Y / step.size, u

    forms.concentration.assign(u)
    forms.rate.array.fill(0.0)
    forms.current[()] = forms.start_current[()] = step.currents[0]
    forms.shift[()] = 1 / (_DIAGONAL * step.size)
    forms.assembler("jacobian").matrix()

    def go_to_stage(k: int) -> None:
        forms.stage.assign(stages[k].ravel())
        forms.increment.assign(Y[k])
        forms.current[()] = step.currents[k]

    return go_to_stage


def _dense(forms: BoundForms, rows: tuple[int, int], columns: tuple[int, int]) -> PETSc.Mat:
    matrix = PETSc.Mat().createDense((rows, columns), comm=forms.mesh.comm)
    matrix.setUp()
    matrix.assemble()
    return matrix


def _check(ksp: PETSc.KSP) -> None:
    if ksp.getConvergedReason() < 0:
        raise SolveFailed("a linear solve for the derivatives failed")
