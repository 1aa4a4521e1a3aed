"""The main job from Python: simulate an experiment, then find its properties again.

mpirun -n 2 python demos/first_inference.py
"""

import numpy as np

import pnfem

# Everything is in SI units: a cell of 2 mm with 1 mol/L of salt, which passes 1.2 mA/cm² for 10 h and
# then rests. The rest helps, since relaxation depends on D alone.
cell = pnfem.Cell(length=2e-3, initial_concentration=1000.0)
current = pnfem.Current.steps([0.0, 36000.0], [12.0, 0.0])

# In place of measurements, profiles from known properties, with noise.
c = np.linspace(0.0, 2500.0, 101)
truth = pnfem.Simulation(
    concentration=c,
    diffusivity=1e-10 * np.exp(-0.5 * (c / 1000 - 1)),
    transference_number=0.4,
    times=3600.0 * np.arange(1, 15),
    noise=20.0,
)
profiles = pnfem.simulate(pnfem.Case(cell=cell, current=current, simulation=truth), seed=1)

# Each rank runs a chain. Rank 0 gets the result, and the others get None.
case = pnfem.Case(cell=cell, current=current, profiles=profiles)
result = pnfem.infer(case, out="demo-results/first-inference", seed=1, force=True)
if result is not None:
    lower, median, upper = result.diffusivity(1000.0)
    print(f"D(1 mol/L) = {median:.3g} m²/s, between {lower:.3g} and {upper:.3g}; it is truly 1e-10")
