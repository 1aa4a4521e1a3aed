"""The recipes in docs/contributing.md, each carried out on a copy of the package."""

import json
import shutil

import numpy as np
import pytest
from conftest import DATA, ROOT, run

RECIPES = (ROOT / "docs" / "contributing.md").read_text()


@pytest.fixture
def copy(tmp_path):
    """Python finds it first, when it is run in that folder."""
    shutil.copytree(ROOT / "pnfem", tmp_path / "pnfem")
    return tmp_path


def insert(root, name, text, *, before):
    assert f"| `{name}` |" in RECIPES
    source = (root / name).read_text()
    assert source.count(before) == 1
    (root / name).write_text(source.replace(before, text + before))


def succeed(*words, **options):
    done = run(*words, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.long
def test_a_property(copy, example):
    entry = (
        'Property(name="density", symbol="ρ", unit="kg/m3", plausible=(100, 5e3), headings="rho"),'
    )
    insert(copy, "pnfem/problem/properties.py", entry, before="\n)\nPROPERTIES")
    keys = (
        "    density_spread: float = _Default(1.0)\n    density_variation: float = _Default(0.1)\n"
    )
    insert(copy, "pnfem/problem/settings.py", keys, before="    conductivity_spread: float")
    method = 'def density(self, c=None):\n        return band(self, "density", c)\n\n    '
    insert(copy, "pnfem/results/result.py", method, before="def draws_of")

    rows = "".join(f"{c},{1.1 + 0.1 * c:.3f},0.002\n" for c in (0.6, 0.8, 1.0, 1.2, 1.4))
    (copy / "density.csv").write_text(f"c [mol/L],rho [g/mL],sd [g/mL]\n{rows}")
    table = (
        '[[measured]]\nproperty = "density"\nfile = "density.csv"\n[prior]\ndensity_spread = 2\n'
    )
    example.write_text(f"{example.read_text()}\n{table}")
    succeed("infer", example, "--out", "out", "--seed", 1, cwd=copy)
    succeed("export", "out", "--to", "pybamm", cwd=copy)
    script = "import pnfem; print(*pnfem.read_result('out').density(1000.0))"
    lower, _, upper = map(float, succeed("-c", script, module=False, cwd=copy).split())
    assert 1190 < lower < 1200 < upper < 1210
    assert "density" in json.loads((copy / "out" / "summary.json").read_text())
    assert "ρ" in (copy / "out" / "report.html").read_text()


SENSOR = """
from dataclasses import dataclass
from numpy.typing import NDArray

@dataclass(frozen=True, eq=False)
class Sensor:
    position: float
    time: NDArray
    concentration: NDArray
"""
ENTRY = """    if case.sensor is not None:
        sensor = case.sensor
        noise = TableNoise(Size(1.0, 0.0), np.ones(len(sensor.time)))
        image = Image.on_grid(sensor.time, np.array([sensor.position]))
        found["sensor"] = Observation(sensor.concentration, noise, image, {"white_sd": "relative_sd"})
"""
WITH_A_SENSOR = """
import sys
from dataclasses import replace
import numpy as np
import pnfem


case, times = pnfem.read_case(sys.argv[1]), np.linspace(600.0, 36000.0, 30)
truth = pnfem.Simulation(diffusivity=1e-10, transference_number=0.4, times=times, locations=[2e-4])
sensor = Sensor(2e-4, times, pnfem.simulate(replace(case, simulation=truth)).concentration)
print(*pnfem.fit(case).diffusivity(1e3))
print(*pnfem.infer(replace(case, sensor=sensor), out="out", seed=1).diffusivity(1e3))
"""


@pytest.mark.long
def test_an_observation(copy):
    (copy / "pnfem" / "problem" / "sensor.py").write_text(SENSOR)
    insert(
        copy, "pnfem/problem/case.py", "    sensor: object = None\n", before="    terms: int = 50"
    )
    insert(copy, "pnfem/estimation/observations.py", ENTRY, before="    return found")
    said = succeed("-c", WITH_A_SENSOR, DATA / "constant.toml", module=False, cwd=copy)
    without, with_it = np.array(said.split(), float).reshape(2, 3)
    assert with_it[0] < 1e-10 < with_it[2]
    assert np.ptp(with_it) < np.ptp(without) / 2


READER = """
from pnfem.readers.logs.format import Format

class Acme(Format):
    name = "Acme"
    headings = {"time": "uhr", "current": "strom"}
    units = {"uhr": "min", "strom": "uA"}

    def recognises(self, sheet):
        return sheet.head.startswith("ACME LOG")
"""


def test_an_instruments_reader(copy, example):
    (copy / "pnfem/readers/logs/instruments/acme.py").write_text(READER)
    listing = "pnfem/readers/logs/instruments/__init__.py"
    insert(copy, listing, "from .acme import Acme\n", before="from pnfem.readers.tables")
    insert(copy, listing, "Acme(), ", before="Format()),")
    (copy / "log.txt").write_text("ACME LOG\nUhr;Strom\n0;10\n600;10\n1200;10\n")
    example.write_text(example.read_text().replace('value = "10 uA"', 'file = "log.txt"'))
    said = succeed("check", example, cwd=copy)
    assert "Acme, 3 rows" in said
    assert "charge passed 0.72 C" in said
