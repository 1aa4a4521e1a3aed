"""Warnings that follow from a result alone: of its convergence, and of properties that are implausible."""

import math
from collections.abc import Iterator
from typing import cast

from pnfem.inference.diagnostics import Diagnostics
from pnfem.problem.wording import listed
from pnfem.properties.catalogue import PROPERTIES
from pnfem.properties.temperature import distinct, in_celsius
from pnfem.results.record import ChainDiagnostics
from pnfem.results.result import Result, reported_temperatures


def about_the_convergence(result: Result) -> Iterator[str]:
    """Whether the chains, or the optimiser, did what was asked of them."""
    if result.samples is not None:
        if not result.converged:
            yield _about_the_chains(result.run["diagnostics"])
        failed = result.samples.failed.mean()
        if failed > 0.05:
            yield (
                f"{failed:.0%} of the proposals ran out of salt, or could not be solved, and were "
                "rejected. The cell may have come near its limiting current."
            )
    elif not result.converged:
        yield "The optimiser has not converged, so these may not be the best-fitting properties."


def _about_the_chains(d: ChainDiagnostics) -> str:
    """Why they have not converged, and what to do."""
    judged = Diagnostics(*(cast(float, d.get(key, math.nan)) for key in Diagnostics._fields))
    faults = judged.faults(d["ess_wanted"])
    simplify = (
        "The posterior is simpler with more data, fewer [model] terms or smaller variations in [prior]. "
        "Another --seed may help too, and --draws makes the chains go on regardless."
    )
    mends = {
        "no progress": f"They were stopped early, since with {d['acceptance']:.0%} of their proposals "
        f"accepted they would not have converged within the cap on draws. {simplify}",
        "heavy tail": f"They were stopped, since more draws did not lower k. {simplify}",
    }
    mend = mends.get(d["ending"], "Sample for longer, with a larger --draws.")
    return f"The chains have not converged: {listed(faults)}. Do not quote these bands. {mend}"


def about_the_properties(result: Result) -> Iterator[str]:
    """Whether the properties are plausible, and over what range they were observed."""
    yield from _about_the_temperatures(result)
    if not result.cells:
        yield from _about_tables_alone(result)
        return
    t = result.transference_number(result.reference_concentration)
    if not -1 < t.value < 0.95 and not result.run.get("unseparated"):
        yield (
            f"A transference number of {t.value:.3g} is unusual. 1 - t+ is in inverse proportion to "
            "the current density, so check the current's unit and the cell's area."
        )
    (low, high), (start, end) = result.observed_range, result.curves.interval
    whole = "cell spans" if len(result.cells) == 1 else "cells span"
    if result.tables:
        stretches = result.observed("diffusivity")
        low, high, whole = stretches[0][0], stretches[-1][1], "study, with its tables, spans"
    if result.curves.varies and high - low < 0.75 * (end - start):
        yield (
            f"The measured points span {low:.0f} to {high:.0f} mol/m3, while the whole {whole} "
            f"about {start:.0f} to {end:.0f} mol/m3. Outside the first range, the bands of D and t+ are "
            "mostly prior."
        )


def _about_the_temperatures(result: Result) -> Iterator[str]:
    """Properties that are reported at a temperature which none of their own data have near them."""
    reference = result.curves.reference_temperature
    if reference is None:
        return
    unseen: dict[tuple[float, ...], list[str]] = {}
    for name in filter(result.observed, result.properties):
        reported = distinct([*reported_temperatures(result), reference])
        if lacking := tuple(kelvins for kelvins in reported if not result.observed(name, kelvins)):
            unseen.setdefault(lacking, []).append(PROPERTIES[name].symbol)
    for lacking, symbols in unseen.items():
        yield (
            f"At {in_celsius(lacking)}, no data bear on {listed(symbols, 'or')}. There the bands are "
            "extrapolated from the other temperatures, and rest on the prior's activation energies."
        )


def _about_tables_alone(result: Result) -> Iterator[str]:
    unseen = [PROPERTIES[name].symbol for name in result.properties if not result.observed(name)]
    if unseen:
        yield (
            f"These tables do not separate {listed(unseen)}, so the split between them is the prior's. "
            "Quote neither alone. It takes two of these over one range: potentials, current fractions, "
            "t+ and the thermodynamic factor."
        )
