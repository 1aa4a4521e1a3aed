"""An electrode smaller than its tube biases a 1D fit, and not an axisymmetric one.

    mpirun -n 2 python demos/small_electrode.py --full

The anode lies behind a spacer, where the gradient is steep. A 1D fit can only put that down to the
properties. The quick size fits three terms and does not sample; --full samples with fifty.
"""

from dataclasses import replace

from mpi4py import MPI

import matplotlib.pyplot as plt
import meshes
import numpy as np
import study

import pnfem

arguments = study.command_line(__doc__, quick=0, full=1000, meaning="the effective sample size")
folder, world, sampling = arguments.out / "small-electrode", MPI.COMM_WORLD, arguments.size > 0

CASE = """
[cell]
mesh = "{mesh}"
mesh_unit = "mm"
axisymmetric = true
initial_concentration = "1 mol/L"

[current]
value = "15 uA"
"""
# The profiles are simulated on a finer mesh than the one that they are fitted on.
if world.rank == 0:
    for name, growth in (("fine", 0.3), ("coarse", 0.6)):
        meshes.tube_with_small_electrode(folder / f"{name}.msh", growth)
        (folder / f"{name}.toml").write_text(CASE.format(mesh=f"{name}.msh"))
world.barrier()
grid = np.linspace(0.0, 3000.0, 301)
true = (grid, *study.truth(grid))
simulation = pnfem.Simulation(
    concentration=grid,
    diffusivity=true[1],
    transference_number=true[2],
    times=7200.0 * np.arange(1, 11),
    noise=25.0,
)
fine = replace(pnfem.read_case(folder / "fine.toml"), simulation=simulation, degree=2)
profiles = pnfem.simulate(fine, out=folder, seed=1, force=True)

# The same profiles, analysed in the true shape and as if the electrodes filled the tube.
shaped = replace(
    pnfem.read_case(folder / "coarse.toml"),
    profiles=profiles,
    terms=50 if sampling else 3,
    degree=2,
)
area = np.pi * 1e-3**2
tube = pnfem.Cell(length=2e-3, initial_concentration=1000.0, area=area)
flat = replace(shaped, cell=tube, current=pnfem.Current.constant(15e-6 / area))

figure, pair = plt.subplots(1, 2, figsize=(9, 3.5))
for name, case in (("1D", flat), ("axisymmetric", shaped)):
    if sampling:
        result = pnfem.infer(
            case, out=folder / name, seed=1, ess=arguments.size, force=True, progress=True
        )
    else:
        result = pnfem.fit(case, out=folder / name, force=True)
    if result:
        print(
            f"{name}: the bands hold {study.share_held(result, true):.0%} of the truth; converged: "
            f"{result.converged}; residual {result.run['rms_residual']:.1f} mol/m³",
            *result.warnings,
            sep="\n  ",
        )
        c = np.linspace(*result.observed_range, 60)
        for axes, band, scale in zip(
            pair, (result.diffusivity(c), result.transference_number(c)), (1e10, 1), strict=True
        ):
            axes.fill_between(
                c, scale * band.lower, scale * band.upper, alpha=0.4, label=f"{name} fit, 95%"
            )
if world.rank == 0:
    for axes, curve, label in zip(
        pair, (1e10 * true[1], true[2]), (study.DIFFUSIVITY, study.TRANSFERENCE), strict=True
    ):
        axes.plot(c, np.interp(c, grid, curve), "k--", label="truth")
        axes.set(xlabel=study.CONCENTRATION, ylabel=label)
    pair[0].legend()
    study.save(figure, arguments.out, "small-electrode")
