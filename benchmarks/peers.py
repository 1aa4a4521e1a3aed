"""Other ways to solve the validation cell. Each is a function from coefficients to predictions."""

import itertools
import os
import timeit
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import odeint
from scipy.interpolate import CubicSpline

from pnfem.problem.salt import FARADAY
from pnfem.properties.series import CosineSeries

Solver = Callable[[NDArray], NDArray]

LENGTH, C0, DENSITY = 2e-3, 1000.0, 10e-6 / (np.pi * 0.5e-3**2)
TIMES = 7200.0 * np.arange(11)
POSITIONS = LENGTH * (np.arange(100) + 0.5) / 100
TOLERANCE = 5e-4 * C0


def vertices(count: int, grading: float) -> NDArray:
    s = np.linspace(0.0, 1.0, count + 1)
    return LENGTH * (s - grading * np.sin(2 * np.pi * s) / (2 * np.pi))


def scipy_solver(series: CosineSeries, volumes: int, grading: float, rtol: float) -> Solver:
    """`odeint` on graded finite volumes, with tabulated properties and an exact banded Jacobian.

    The flux is a difference of Φ(c) = ∫ D dc, plus the mean of (1 - t+) i/F. Both are looked up in
    one complex table, which makes the right-hand side one interpolation and one product.
    """
    x = vertices(volumes - 1, grading)
    h = np.diff(x)
    difference = np.diff(np.eye(volumes), axis=0)
    divergence = -difference.T / (np.abs(difference.T) @ h / 2)[:, None]
    diffusion, migration = (
        divergence @ (difference / h[:, None]),
        divergence @ np.abs(difference) / 2,
    )
    operator = np.stack([diffusion, migration], axis=-1).reshape(volumes, -1)
    bands = np.array(
        [
            [np.pad(np.diag(matrix, k), (max(k, 0), max(-k, 0))) for k in (1, 0, -1)]
            for matrix in (diffusion, migration)
        ]
    )
    observe = CubicSpline(x, np.eye(volumes))(POSITIONS).T
    low, high = series.interval
    c = np.linspace(2 * low - high, 2 * high - low, 769)
    basis, step = series.basis(c), c[1] - c[0]
    start, interp, dot = np.full(volumes, C0), np.interp, operator.dot

    def solve(coefficients: NDArray) -> NDArray:
        D, salt = np.exp(coefficients.reshape(2, -1) @ basis.T)
        salt *= DENSITY / FARADAY
        table = (np.cumsum(D) - D / 2) * step + 1j * salt

        def jacobian(u: NDArray, _: float) -> NDArray:
            slopes = (interp(u + 1.0, c, table) - interp(u - 1.0, c, table)) / 2
            return bands[0] * slopes.real + bands[1] * slopes.imag

        def rate(u: NDArray, _: float) -> NDArray:
            return dot(interp(u, c, table).view(float))

        u = odeint(rate, start, TIMES, Dfun=jacobian, ml=1, mu=1, rtol=rtol, atol=rtol * C0)
        return (u[1:] @ observe).ravel()

    return solve


def pybamm_solver(series: CosineSeries, volumes: int, grading: float, rtol: float) -> Solver:
    """PyBaMM's finite volumes and IDAKLU, built once, with the coefficients as input parameters."""
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    import pybamm

    model = pybamm.BaseModel()
    c = pybamm.Variable("c", domain="cell")
    x = pybamm.SpatialVariable("x", domain="cell", coord_sys="cartesian")
    low, high = np.divide(series.interval, C0)
    angle = np.pi * pybamm.maximum(pybamm.minimum((c - low) / (high - low), 1), 0)
    cosines = [pybamm.cos(k * angle) for k in range(series.terms + 1)]
    names = [f"theta{k}" for k in range(2 * series.size)]
    D, salt = (
        pybamm.exp(sum(pybamm.InputParameter(n) * b for n, b in zip(half, cosines, strict=True)))
        for half in (names[: series.terms + 1], names[series.terms + 1 :])
    )
    edges = vertices(volumes, grading)
    face = pybamm.SpatialVariableEdge("x_face", domain="cell", coord_sys="cartesian")
    inside = (face > edges[1] / 2) * (face < LENGTH - edges[1] / 2)
    model.rhs = {c: pybamm.div(D * pybamm.grad(c) + salt * (inside * DENSITY / FARADAY / C0))}
    model.boundary_conditions = {c: dict.fromkeys(("left", "right"), (0, "Neumann"))}
    model.initial_conditions = {c: pybamm.Scalar(1)}
    mesh = pybamm.Mesh(
        {"cell": {x: {"min": pybamm.Scalar(0), "max": pybamm.Scalar(LENGTH)}}},
        {"cell": pybamm.MeshGenerator(pybamm.UserSupplied1DSubMesh, {"edges": edges})},
        {x: volumes},
    )
    pybamm.Discretisation(mesh, {"cell": pybamm.FiniteVolume()}).process_model(model)
    solver = pybamm.IDAKLUSolver(rtol=rtol, atol=rtol)
    # The volumes hold means, so their running sum is what a spline can pass through.
    running = np.vstack([np.zeros(volumes), np.tril(np.ones((volumes, volumes))) * np.diff(edges)])
    observe = C0 * CubicSpline(edges, running)(POSITIONS, 1).T

    def solve(coefficients: NDArray) -> NDArray:
        inputs = dict(zip(names, coefficients, strict=True))
        solution = solver.solve(model, TIMES[[0, -1]], inputs=inputs, t_interp=TIMES)
        return (np.asarray(solution.y).T[1:] @ observe).ravel()

    return solve


def fastest(
    create: Callable[..., Solver], choices: dict[str, tuple], coefficients: NDArray, exact: NDArray
) -> tuple[Solver, dict, float]:
    """The quickest of a solver's settings that is within tolerance: it, they, and its error."""
    passed = []
    for values in itertools.product(*choices.values()):
        settings = dict(zip(choices, values, strict=True))
        solve = create(**settings)
        if (error := np.abs(solve(coefficients) - exact).max()) <= TOLERANCE:
            seconds = min(timeit.repeat(lambda: solve(coefficients), number=2, repeat=5))  # noqa: B023
            passed.append((seconds, solve, settings, float(error)))
    return min(passed, key=lambda entry: entry[0])[1:]
