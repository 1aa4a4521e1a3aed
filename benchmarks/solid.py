"""One solve of the off-centre cell with P = 50, in a process of its own: `solid.py MESH_SIZE`."""

import json
import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import pnfem
from pnfem.problem.series import CosineSeries
from pnfem.readers.mesh_file import read_mesh
from pnfem.solvers.model import Model, Resolution

sys.path.append(str(Path(__file__).resolve().parents[1] / "demos"))
import meshes

SERIES = CosineSeries(terms=50, interval=(100.0, 2300.0))
c = np.linspace(300, 2050, 400)
THETA = SERIES.project(c, 1e-10 * np.exp(0.5 - c / 2000), 0.5 - c / 10_000)


def model(size: float) -> Model:
    with tempfile.TemporaryDirectory() as folder:
        meshes.box_with_off_centre_electrode(path := Path(folder, "cell.msh"), size)
        geometry = read_mesh(path, 1e-3, axisymmetric=False, depth=None)
    cell = pnfem.Cell(length=2e-3, initial_concentration=1000.0, geometry=geometry)
    t, x = np.meshgrid(7200.0 * np.arange(1, 11), np.linspace(0, 2e-3, 100), indexing="ij")
    current = pnfem.Current.constant(6e-6 / geometry.anode_area)
    return Model(cell, current, SERIES, t.ravel(), x.ravel(), resolution=Resolution(degree=2))


def peak() -> float:
    found = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(found[0]) * 1024 / 1e6


model(1.0).predict(THETA[None])  # loads the libraries and the forms
before, large = peak(), model(float(sys.argv[1]))
seconds = []
for _ in range(2):  # the first time includes the set-up
    start = time.perf_counter()
    assert np.isfinite(large.predict(THETA[None])).all()
    seconds.append(time.perf_counter() - start)
figures = {"unknowns": large._system(1).problem.owned, "steps": len(large.grid.parabolas)}
print(json.dumps(figures | {"seconds": seconds, "megabytes": [before, peak()]}))
