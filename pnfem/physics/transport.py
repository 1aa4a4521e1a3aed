"""The Planck-Nernst equation in UFL: the only statement of the physics.

Everything is scaled: concentration by c0, position by L, diffusivity by D0 = 1e-10 m²/s, time by
L²/D0 and current density by F D0 c0/L.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

from pnfem.problem.cell import REFERENCE_DIFFUSIVITY
from pnfem.problem.series import Link


@dataclass(frozen=True)
class WeightedMeasure:
    """A measure times a weight, such as r dx for a cell that is symmetric about an axis."""

    weight: Expr
    measure: ufl.Measure

    def __rmul__(self, integrand: Expr) -> ufl.Form:
        return integrand * self.weight * self.measure


@dataclass(frozen=True, kw_only=True)
class Fields:
    """The scaled UFL expressions that a weak form is written in.

    Attributes:
        concentration: c.
        rate: ∂c/∂t.
        test: The test function.
        diffusivity: D(c).
        transference_number: t+(c).
        current_density: The vector i.
        dx: The measure of the electrolyte, to multiply an integrand by.
        concentration_scale: c0 [mol/m³], for scaling a term of one's own.
        length_scale: L [m], likewise.
        time_scale: L²/D0 [s], likewise.
    """

    concentration: Expr
    rate: Expr
    test: Expr
    diffusivity: Expr
    transference_number: Expr
    current_density: Expr
    dx: ufl.Measure | WeightedMeasure
    concentration_scale: Expr
    length_scale: Expr
    time_scale: Expr


WeakForm = Callable[[Fields], ufl.Form]


def planck_nernst(fields: Fields) -> ufl.Form:
    """The weak form of ∂c/∂t = div[D grad c + (1 - t+) i], with no salt crossing the boundary:

    (∂c/∂t, v) + (D grad c + (1 - t+) i, grad v) = 0.
    """
    c, v, i = fields.concentration, fields.test, fields.current_density
    flux = fields.diffusivity * ufl.grad(c) + (1 - fields.transference_number) * i
    return (fields.rate * v + ufl.inner(flux, ufl.grad(v))) * fields.dx


def conduction(potential: Expr, test: Expr, dx: ufl.Measure | WeightedMeasure) -> ufl.Form:
    """The weak form of div i = 0 with i = -grad φ, between insulating walls: (grad φ, grad v) = 0."""
    return ufl.inner(ufl.grad(potential), ufl.grad(test)) * dx


def properties(
    concentration: Expr, coefficients: Expr, interval: Expr, link: Link
) -> tuple[Expr, Expr]:
    """The scaled D(c) and t+(c) of a `CosineSeries`, whose interval is scaled like c."""
    count = coefficients.ufl_shape[0] // 2
    s = (concentration - interval[0]) / (interval[1] - interval[0])
    basis = _cosines(_cos_pi(ufl.max_value(0.0, ufl.min_value(s, 1.0))), count)
    first, second = (
        _pairwise_sum([coefficients[start + k] * cosine for k, cosine in enumerate(basis)])
        for start in (0, count)
    )
    if link == "log":
        first, second = ufl.exp(first), 1 - ufl.exp(second)
    return first / REFERENCE_DIFFUSIVITY, second


def _cos_pi(s: Expr) -> Expr:
    """cos(π s) for s in [0, 1], to round-off, as the Taylor series of sin(π (1/2 - s)).

    Compilers fuse `ufl.cos` and the sine in its derivative into one call that they cannot vectorise.
    """
    x = ufl.pi * (0.5 - s)
    total = ufl.as_ufl(0.0)
    for n in reversed(range(11)):
        total = total * (x * x) + (-1) ** n / math.factorial(2 * n + 1)
    return x * total


def _cosines(first: Expr, count: int) -> list[Expr]:
    """cos(k a) for k < count, from cos a and cos (m + n)a = 2 cos ma cos na - cos (m - n)a.

    With m the largest power of two below k, the chain of dependent operations is only log k long.
    """
    cosines = [ufl.as_ufl(1.0), first]
    for k in range(2, count):
        m = 1 << ((k - 1).bit_length() - 1)
        cosines.append(2 * cosines[m] * cosines[k - m] - cosines[2 * m - k])
    return cosines[:count]


def _pairwise_sum(terms: Sequence[Expr]) -> Expr:
    """A sum whose expression tree is shallow, for the processor's sake and for UFL's recursion."""
    half = len(terms) // 2
    return _pairwise_sum(terms[:half]) + _pairwise_sum(terms[half:]) if half else terms[0]
