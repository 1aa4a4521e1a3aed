"""Carry the posterior through PyBaMM's DFN model, to a band on a cell's discharge curve.

    mpirun -n 2 python demos/discharge_band.py --full

The cell is PyBaMM's Chen2020, filled with the made-up electrolyte of `pnfem init --coin-cells --example`.
Each draw brings its own diffusivity, transference number, thermodynamic factor and conductivity.
"""

import runpy
from pathlib import Path

from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
import pybamm
import study
from numpy.typing import NDArray

import pnfem

arguments = study.command_line(__doc__, quick=12, full=200, meaning="posterior draws")
world, path = MPI.COMM_WORLD, None
COINS = Path(pnfem.__file__).parent / "example" / "coins" / "coins.toml"

# `pnfem export DIR --to pybamm` writes the same module, which needs only NumPy and PyBaMM.
if result := pnfem.infer(COINS, seed=1, ess=400):
    path = pnfem.export(result, arguments.out, to="pybamm", draws=arguments.size, force=True)
parameters = runpy.run_path(world.bcast(path))["parameters"]

AMPERES, CUT_OFF = 5.0, 2.5
times = np.linspace(0.0, 3540.0, 178)


def discharge(draw: int | None) -> NDArray:
    """The voltage at each time; once the discharge has ended, the cut-off voltage."""
    values = pybamm.ParameterValues("Chen2020")
    values.update(parameters(draw, base=values) | {"Current function [A]": AMPERES})
    simulation = pybamm.Simulation(pybamm.lithium_ion.DFN(), parameter_values=values)
    solution = simulation.solve([0.0, times[-1]], t_interp=times)
    return np.interp(times, solution.t, solution["Voltage [V]"].entries, right=CUT_OFF)


# The ranks share the draws.
parts = world.gather([discharge(n) for n in range(world.rank, arguments.size, world.size)])
if parts is not None:
    lower, upper = np.quantile([v for part in parts for v in part], [0.025, 0.975], axis=0)
    median, charge = discharge(None), AMPERES * times / 3600
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5))
    for axes, offset, scale in ((left, 0.0, 1.0), (right, median, 1e3)):
        band = scale * (lower - offset), scale * (upper - offset)
        axes.fill_between(charge, *band, alpha=0.4, label=f"95% of {arguments.size} draws")
        axes.plot(charge, scale * (median - offset), "k", lw=0.8, label="median properties")
    left.set(xlabel="Charge [Ah]", ylabel=f"Voltage at {AMPERES:g} A [V]")
    right.set(xlabel="Charge [Ah]", ylabel="Difference [mV]")
    left.legend()
    print("Each draw sets:", "; ".join(parameters(base=pybamm.ParameterValues("Chen2020"))))
    print(f"Halfway, the band is {1e3 * (upper - lower)[len(times) // 2]:.0f} mV wide")
    study.save(figure, arguments.out, "discharge-band")
