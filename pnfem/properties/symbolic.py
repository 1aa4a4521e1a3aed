"""A `CosineSeries` in UFL, written so that its kernels are quick."""

import math
from collections.abc import Mapping, Sequence

import ufl
from ufl.core.expr import Expr

from pnfem.properties.catalogue import PROPERTIES
from pnfem.properties.series import Link


def properties(
    concentration: Expr, coefficients: Mapping[str, Sequence[Expr]], interval: Expr, link: Link
) -> dict[str, Expr]:
    """The properties that have these coefficients, in SI units. The interval is scaled like c."""
    s = (concentration - interval[0]) / (interval[1] - interval[0])
    clamped = ufl.max_value(0.0, ufl.min_value(s, 1.0))
    basis = _cosines(_cos_pi(clamped), max(map(len, coefficients.values())))
    expressions = {}
    for name, own in coefficients.items():
        value = _pairwise_sum([theta * cosine for theta, cosine in zip(own, basis, strict=True)])
        if PROPERTIES[name].link(link) == "log":
            value = 1 - ufl.exp(value) if PROPERTIES[name].complement else ufl.exp(value)
        expressions[name] = value
    return expressions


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
