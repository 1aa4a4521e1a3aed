"""A 3D cell with an off-centre electrode: simulate it, and fit constant properties to its profiles.

    mpirun -n 2 python demos/off_centre_electrode.py --full

The ranks divide the mesh. Open fields/concentration.pvd in ParaView, and fit/report.html in a browser.
"""

from mpi4py import MPI

import meshes
import study

import pnfem

arguments = study.command_line(__doc__, quick=2, full=4, meaning="cells across the box")
folder = arguments.out / "off-centre-electrode"

CASE = """
[cell]
mesh = "cell.msh"
mesh_unit = "mm"
initial_concentration = "1 mol/L"

[current]
value = "6 uA"

[profiles]
file = "profiles.csv"

[model]
terms = 0
degree = {degree}

[simulate]
diffusivity = "1e-10 m2/s"
transference_number = 0.4
times = ["1 h", "2 h", "4 h", "8 h"]
noise = "10 mol/m3"
"""
if MPI.COMM_WORLD.rank == 0:
    meshes.box_with_off_centre_electrode(folder / "cell.msh", 1 / arguments.size)
    (folder / "case.toml").write_text(CASE.format(degree=1 if arguments.size < 4 else 2))

# From here on, nothing differs from a 1D cell. A coarse mesh is warned of.
pnfem.simulate(folder / "case.toml", out=folder, seed=1, force=True)
result = pnfem.fit(folder / "case.toml", out=folder / "fit", force=True)
if result is not None:
    D, t = result.diffusivity(1000.0), result.transference_number(1000.0)
    print(f"D = {D.lower:.3g} to {D.upper:.3g} m²/s, truly 1e-10")
    print(f"t+ = {t.lower:.3f} to {t.upper:.3f}, truly 0.4")
    print(*result.warnings, sep="\n")
