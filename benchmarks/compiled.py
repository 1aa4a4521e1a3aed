"""The validation cell as one compiled loop, which is about as quick as a solve can be.

It has the finite volumes and the table of `peers.scipy_solver`, and pnfem's Rosenbrock scheme.
"""

import numba
import numpy as np
from numpy.typing import NDArray
from peers import C0, DENSITY, POSITIONS, TIMES, Solver, vertices
from scipy.interpolate import CubicSpline

from pnfem.problem.salt import FARADAY
from pnfem.properties.series import CosineSeries
from pnfem.solvers.sweeps import DIAGONAL, RATE, STAGES, STATE

_ROWS = 256


def numba_solver(series: CosineSeries, volumes: int, grading: float, steps: int) -> Solver:
    """With `steps` graded steps before the first image, and fewer before each later one."""
    x = vertices(volumes - 1, grading)
    widths = np.convolve(np.diff(x), [0.5, 0.5])
    first = TIMES[1] * np.linspace(0, 1, steps + 1) ** 2
    later = [
        np.linspace(TIMES[k], TIMES[k + 1], max(steps // (k + 1), 1) + 1) for k in range(1, 10)
    ]
    nodes = np.unique(np.concatenate([first, *later]))
    seen = np.searchsorted(nodes, TIMES[1:])
    observe = CubicSpline(x, np.eye(volumes))(POSITIONS).T
    c = np.linspace(*series.interval, _ROWS)
    basis, sizes, gaps = series.basis(c), np.diff(nodes), np.diff(x)

    def solve(coefficients: NDArray) -> NDArray:
        D, salt = np.exp(coefficients.reshape(2, -1) @ basis.T)
        states = _integrate(D, salt, c[0], c[1] - c[0], gaps, widths, sizes)
        return (states[seen] @ observe).ravel()

    return solve


@numba.njit(fastmath=True)
def _integrate(
    D: NDArray,
    salt: NDArray,
    low: float,
    spacing: float,
    gaps: NDArray,
    widths: NDArray,
    sizes: NDArray,
) -> NDArray:
    n = len(widths)
    table = np.stack(((np.cumsum(D) - D / 2) * spacing, salt * (DENSITY / FARADAY / 2)))
    states = np.full((len(sizes) + 1, n), C0)
    Y, values, slopes = np.empty((STAGES, n)), np.empty((2, n)), np.empty((2, n))
    below, pivots, above = np.empty(n), np.empty(n), np.empty(n)
    for step, h in enumerate(sizes):
        for k in range(STAGES):
            for i in range(n):
                z, rate = states[step, i], 0.0
                for j in range(k):
                    z += STATE[k, j] * Y[j, i]
                    rate += RATE[k, j] * Y[j, i]
                Y[k, i] = -widths[i] * rate / h
                place = (z - low) / spacing
                row = min(max(int(place), 0), _ROWS - 2)
                for m in range(2):
                    rise = table[m, row + 1] - table[m, row]
                    values[m, i], slopes[m, i] = (
                        table[m, row] + (place - row) * rise,
                        rise / spacing,
                    )
            if k == 0:
                _factorise(slopes, gaps, widths / (DIAGONAL * h), below, pivots, above)
            for i in range(n - 1):
                flux = (values[0, i + 1] - values[0, i]) / gaps[i] + values[1, i] + values[1, i + 1]
                Y[k, i] += flux
                Y[k, i + 1] -= flux + below[i] * Y[k, i]
            Y[k, -1] *= pivots[-1]
            for i in range(n - 2, -1, -1):
                Y[k, i] = (Y[k, i] - above[i] * Y[k, i + 1]) * pivots[i]
        for i in range(n):
            states[step + 1, i] = states[step, i]
            for j in range(STAGES):
                states[step + 1, i] += STATE[-1, j] * Y[j, i]
    return states


@numba.njit(fastmath=True)
def _factorise(
    slopes: NDArray, gaps: NDArray, mass: NDArray, below: NDArray, pivots: NDArray, above: NDArray
) -> None:
    """The stages' tridiagonal matrix, as its multipliers, inverse pivots and upper diagonal."""
    pivots[:] = mass
    for i in range(len(gaps)):
        by_left = slopes[1, i] - slopes[0, i] / gaps[i]
        by_right = slopes[1, i + 1] + slopes[0, i + 1] / gaps[i]
        pivots[i] = 1 / (pivots[i] - by_left)
        above[i], below[i] = -by_right, by_left * pivots[i]
        pivots[i + 1] += by_right - below[i] * above[i]
    pivots[-1] = 1 / pivots[-1]
