"""The error budget: where the uncertainty of each property at c0 comes from.

Near the mode, the error of a property q is a sum of independent parts: one from the noise, and one
from each constant's departure from its declared value. Let ξ be the constants' deviations, whose
prior variances are 1. The part from ξ_k has the variance cov(q, ξ_k)², in the posterior. The rest
is the noise's, and includes what the prior on the properties leaves open.

A constant that became exact would narrow the band by the factor √(1 - ρ²), where ρ is its
correlation with q. That can be more than its share suggests, since the data that now measure the
constant would be free to measure q.

A study has too many constants to read, and nobody would measure the length of one cell in fifteen. So its
budget is also given for *groups* of them, such as the separator's or the cells' lengths.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.results.result import Result, band

NOISE = "noise"


class Budget(NamedTuple):
    """One property's error budget, at the initial concentration.

    Attributes:
        width: The width of its 95% band, in SI units.
        shares: The shares of its variance, from the `NOISE` and from each constant. They sum to 1.
        width_if_exact: For each constant, the width if that one alone were known exactly.
    """

    width: float
    shares: dict[str, float]
    width_if_exact: dict[str, float]


def error_budget(result: Result) -> dict[str, Budget]:
    """The budget of each property; or nothing, for a result that has no limits."""
    if not result.has_limits:
        return {}
    c0, names = result.reference_concentration, [c.name for c in result.unknowns.constants]
    budgets = {}
    for name in result.unknowns.properties:
        limits = band(result, name, c0)
        width = float(limits.upper - limits.lower)
        shares, narrowing = apportion(_covariance(result, name))
        budgets[name] = Budget(
            width,
            dict(zip([NOISE, *names], shares.tolist(), strict=True)),
            dict(zip(names, (width * narrowing).tolist(), strict=True)),
        )
    return budgets


def budget_by_group(result: Result) -> dict[str, Budget]:
    """The same for each group of constants, in the Laplace approximation.

    Draws would not do: by chance alone, dozens of constants would seem to explain a part of any band.
    """
    groups: dict[str, list[int]] = {}
    for j, constant in result.unknowns.indexed_constants():
        groups.setdefault(constant.quantity.group, []).append(j)
    if not result.has_limits:
        return {}
    c0, covariance, budgets = result.reference_concentration, result.best.covariance, {}
    for name in result.properties:
        gradient = result.unknowns.gradient(name, result.best.coefficients, c0)
        with_q = covariance @ gradient
        variance, limits = gradient @ with_q, band(result, name, c0)
        width, shares, if_exact = float(limits.upper - limits.lower), {}, {}
        for group, own in groups.items():
            shares[group] = float(with_q[own] @ with_q[own] / variance)
            explained = with_q[own] @ np.linalg.solve(covariance[np.ix_(own, own)], with_q[own])
            if_exact[group] = width * math.sqrt(max(1 - explained / variance, 0.0))
        budgets[name] = Budget(
            width, {NOISE: max(1 - sum(shares.values()), 0.0)} | shares, if_exact
        )
    return budgets


def budget_to_show(result: Result) -> dict[str, Budget]:
    """That of a single cell's constants, or of a study's groups."""
    return error_budget(result) if len(result.cells) == 1 else budget_by_group(result)


def apportion(covariance: NDArray) -> tuple[NDArray, NDArray]:
    """From the covariance of (q, ξ): the shares of the noise and of each ξ, and each one's narrowing."""
    variance, with_q, among = covariance[0, 0], covariance[0, 1:], covariance[1:, 1:]
    if not np.diag(covariance).min() > 0:  # chains that never moved
        return np.full(len(covariance), np.nan), np.full(len(with_q), np.nan)
    # q = slopes · ξ + a remainder that is independent of ξ.
    slopes = np.linalg.lstsq(among, with_q)[0]
    remainder = max(variance - slopes @ with_q, 0.0)
    # No posterior variance of ξ exceeds the prior's 1. Those of draws may, by chance, and the shares
    # of the constants would then sum to more than the whole.
    values, vectors = np.linalg.eigh(among)
    among = vectors * np.minimum(values, 1.0) @ vectors.T
    parts = (among @ slopes) ** 2
    total = remainder + slopes @ among @ slopes
    shares = np.append(max(total - parts.sum(), 0.0), parts) / total
    squared_correlations = with_q**2 / (variance * np.diag(covariance)[1:])
    return shares, np.sqrt(np.maximum(1 - squared_correlations, 0.0))


def deviation_moments(result: Result) -> tuple[NDArray, NDArray]:
    """The posterior means and standard deviations of the constants' deviations."""
    part = result.unknowns.deviations
    if result.samples is None:
        return result.best.coefficients[part], np.sqrt(np.diag(result.best.covariance)[part])
    draws = result.samples.coefficients[..., part]
    return draws.mean(axis=(0, 1)), draws.std(axis=(0, 1))


def _covariance(result: Result, name: str) -> NDArray:
    """The posterior covariance of a property's series at c0, and of the constants' deviations."""
    unknowns, c0 = result.unknowns, result.reference_concentration
    part = unknowns.deviations
    if result.samples is None:
        at_c0 = unknowns.gradient(name, result.best.coefficients, c0)
        rows = np.vstack([at_c0, np.eye(unknowns.size)[part]])
        return rows @ result.best.covariance @ rows.T
    draws = result.samples.coefficients
    values = np.concatenate([unknowns.linked(name, draws, [c0]), draws[..., part]], axis=-1)
    return np.atleast_2d(np.cov(values.reshape(-1, values.shape[-1]).T))
