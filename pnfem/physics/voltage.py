"""The voltage of a cell at rest, in UFL: the only statement of it, for any dimension.

Between two like electrodes with no current, the voltage is that of a concentration cell,

    V = U(c at the anode) - U(c at the cathode),    dU/d ln c = ν RT/(z ν+ F) (1 - t+) χ,

where χ is the thermodynamic factor that goes with the effective t+. Here U is in units of ν RT/(z ν+ F).
"""

import ufl
from ufl.core.expr import Expr

_EMPTY = 1e-3  # of c0: below it the salt has run out, and ln c is only kept finite


def voltage_density(concentration: Expr, slope: Expr, unit_current: Expr) -> Expr:
    """The integrand of V = -∫ (dU/d ln c) ĵ · grad ln c dx.

    ĵ is the current density when the whole current is 1. It has no divergence, so by Gauss's theorem V
    is the difference between the means of U over the two electrodes, each weighted by ĵ. That is the
    voltage at which no net current flows between them.
    """
    grad_ln_c = ufl.grad(concentration) / ufl.max_value(concentration, _EMPTY)
    return -slope * ufl.inner(unit_current, grad_ln_c)
