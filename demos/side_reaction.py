"""Infer a constant of one's own: the rate at which a side reaction consumes salt.

mpirun -n 2 python demos/side_reaction.py
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import ufl

import pnfem

CASE = """
[cell]
length = "2 mm ± 1%"
diameter = "1 mm ± 2%"
initial_concentration = "1 M ± 2%"

[current]
steps = [["0 h", "10 uA"], ["14 h", "0 uA"]]

[model]
terms = 10

[constants]
k = "5e-7 1/s ± 50%"

[simulate]
diffusivity = "1e-10 m2/s"
transference_number = 0.4
times = ["2 h", "4 h", "6 h", "8 h", "10 h", "12 h", "14 h", "16 h", "18 h", "20 h"]
noise = "10 mM"
"""
TRUE_RATE = 8e-7  # 1/s, which takes 6% of the salt in 20 h


def with_reaction(fields: pnfem.Fields) -> ufl.Form:
    """∂c/∂t gains -k c. The constant is in SI units, so the time scale makes it dimensionless."""
    k = fields.constants["k"] * fields.time_scale
    return pnfem.planck_nernst(fields) + k * fields.concentration * fields.test * fields.dx


with tempfile.TemporaryDirectory() as folder:
    Path(folder, "case.toml").write_text(CASE, encoding="utf-8")
    case = pnfem.read_case(Path(folder, "case.toml"))

# In place of measurements, profiles at the true rate. Another value of k compiles nothing again.
truth = replace(case, constants={"k": TRUE_RATE})
case = replace(case, profiles=pnfem.simulate(truth, weak_form=with_reaction, seed=1))

result = pnfem.infer(
    case, weak_form=with_reaction, out="demo-results/side-reaction", seed=1, force=True
)
if result is not None:
    for name, band, true in (
        ("k [1/s]", result.constants()["k"], TRUE_RATE),
        ("D [m²/s]", result.diffusivity(1000.0), 1e-10),
        ("t+", result.transference_number(1000.0), 0.4),
    ):
        verdict = "holds" if band.lower < true < band.upper else "misses"
        print(f"{name}: {band.lower:.3g} to {band.upper:.3g}, which {verdict} the true {true:g}")
