"""One solve of the off-centre cell with P = 50, in a process of its own: `solid.py MESH_SIZE`."""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from memory import peak_megabytes

import pnfem
from pnfem.observations.profiles.design import Image
from pnfem.parameters.unknowns import Unknowns
from pnfem.properties.series import CosineSeries
from pnfem.readers.mesh_file import read_mesh
from pnfem.solvers.cell_model import CellProblem
from pnfem.solvers.model import Model, Solver
from pnfem.solvers.system import Resolution

sys.path.append(str(Path(__file__).resolve().parents[1] / "demos"))
import meshes

from pnfem.properties.model import PropertyModel

UNKNOWNS = Unknowns(PropertyModel(CosineSeries(terms=50, interval=(100.0, 2300.0))))
c = np.linspace(300, 2050, 400)
THETA = UNKNOWNS.project(
    c, diffusivity=1e-10 * np.exp(0.5 - c / 2000), transference_number=0.5 - c / 10_000
)


def model(size: float) -> Model:
    with tempfile.TemporaryDirectory() as folder:
        meshes.box_with_off_centre_electrode(path := Path(folder, "cell.msh"), size)
        geometry = read_mesh(path, 1e-3, axisymmetric=False, depth=None)
    cell = pnfem.Cell(length=2e-3, initial_concentration=1000.0, geometry=geometry)
    problem = CellProblem(
        cell=cell,
        current=pnfem.Current.constant(6e-6 / geometry.anode_area),
        unknowns=UNKNOWNS,
        observables=(Image.on_grid(7200.0 * np.arange(1, 11), np.linspace(0, 2e-3, 100)),),
        resolution=Resolution(degree=2),
    )
    return Solver().model([problem])


model(1.0).predict(THETA[None])  # loads the libraries and the forms
before, large = peak_megabytes(), model(float(sys.argv[1]))
seconds = []
for _ in range(2):  # the first time includes the set-up
    start = time.perf_counter()
    assert np.isfinite(large.predict(THETA[None])).all()
    seconds.append(time.perf_counter() - start)
(solved,) = large.cells
figures = {"unknowns": solved.system().forms.owned, "steps": len(solved.grid.parabolas)}
print(json.dumps(figures | {"seconds": seconds, "megabytes": [before, peak_megabytes()]}))
