"""Add a term to the weak form, and fit with it. UFL derives the new tangent and adjoint.

mpirun -n 2 python demos/changed_physics.py
"""

from dataclasses import replace

import numpy as np
import study
import ufl

import pnfem

VELOCITY = 2e-8  # m/s


def with_flow(fields: pnfem.Fields) -> ufl.Form:
    """The electrolyte flows past the electrodes, as through porous ones, and they hold its salt back.

    The flux gains c u, and the weak form -(c u, grad v). It is scaled, so u is in units of L/T.
    """
    u = VELOCITY * fields.time_scale / fields.length_scale
    return pnfem.planck_nernst(fields) - fields.concentration * u * fields.test.dx(0) * fields.dx


# Profiles with the flow, and with constant properties that are known.
simulation = pnfem.Simulation(
    diffusivity=1e-10, transference_number=0.4, times=7200.0 * np.arange(1, 11), noise=10.0
)
case = pnfem.Case(cell=study.CELL, current=study.CURRENT, simulation=simulation, terms=0)
case = replace(case, profiles=pnfem.simulate(case, weak_form=with_flow, seed=1))

# Without the term, the fit misses the truth. `infer` accepts a weak form just as `fit` does.
for name, weak_form in (("without", pnfem.planck_nernst), ("with", with_flow)):
    result = pnfem.fit(case, weak_form=weak_form)
    if result is not None:
        t = result.transference_number(1000.0)
        print(f"{name} the flow: t+ is between {t.lower:.3f} and {t.upper:.3f}; it is truly 0.4")
