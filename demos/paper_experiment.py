"""The paper's experiment, on a SIMULATED twin of its cell: the MRI measurements are not public.

    mpirun -n 8 python demos/paper_experiment.py --full

The cell, the current and the imaging are the paper's. The properties and the noise are our choices.
"""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import study

import pnfem

arguments = study.command_line(
    __doc__, quick=3, full=5000, meaning="N = M, the refits and the draws"
)
TITLE = "Simulated twin of the paper's cell"

# A tube 17 mm long and 4.2 mm wide passes 50 µA for 16 h, with a profile every 2 h.
area = np.pi * 2.1e-3**2
cell = pnfem.Cell(length=17e-3, initial_concentration=1000.0, area=area)
grid = np.linspace(0.0, 2500.0, 251)
true = (grid, *study.truth(grid))
simulation = pnfem.Simulation(
    concentration=grid,
    diffusivity=true[1],
    transference_number=true[2],
    times=7200.0 * np.arange(1, 9),
    points=425,
    noise=5.0,
)
case = pnfem.Case(cell=cell, current=pnfem.Current.constant(50e-6 / area), simulation=simulation)

# 425 slices of 40 µm fill the tube, and the image holds the middle 256. In 16 h the gradients reach only
# some 5 mm from each electrode, so the image sees just their tails.
whole = pnfem.simulate(case, seed=1)
seen = np.isin(np.arange(len(whole)) % 425, np.arange(84, 340))
profiles = pnfem.Profiles(whole.time[seen], whole.position[seen], whole.concentration[seen])
case = replace(case, profiles=profiles, noise=pnfem.NoiseSettings(model="white", sd=5.0))

constant = study.by_the_paper(replace(case, terms=0), arguments.size)
varying = study.by_the_paper(case, arguments.size)

if constant and varying:
    figure, ((a, b), (c, d)) = plt.subplots(2, 2, figsize=(9, 6.4))
    study.draw_profiles(a, profiles)
    study.draw_joint(b, constant, 1000.0)
    b.set_title("Constant properties")
    study.draw_densities([c, d], varying, true)
    figure.suptitle(TITLE)
    study.save(figure, arguments.out, "experiment-posteriors")

    figure, row = plt.subplots(1, 3, figsize=(9, 3.2))
    print(
        f"constant: correlation {np.corrcoef(*np.reshape(constant.draws(1000.0), (2, -1)))[0, 1]:.2f}"
    )
    for axes, concentration in zip(row, (900.0, 1000.0, 1100.0), strict=True):
        study.draw_joint(axes, varying, concentration)
        D, t = study.truth(np.array(concentration))
        axes.plot(1e10 * D, t, "k+", ms=10, label="truth")
        axes.set_title(f"c = {concentration:.0f} mol/m³")
        correlation = np.corrcoef(*np.reshape(varying.draws(concentration), (2, -1)))[0, 1]
        print(f"at {concentration:.0f} mol/m³: correlation {correlation:.2f}")
    row[0].legend()
    figure.suptitle(TITLE)
    study.save(figure, arguments.out, "experiment-joint")
    for name, result in (("constant", constant), ("varying", varying)):
        band = result.diffusivity(1000.0)
        print(f"{name}: the band of D(c0) is {(band.upper - band.lower) / band.value:.0%} wide")
    print("observed: {:.0f} to {:.0f} mol/m³".format(*varying.observed_range))
