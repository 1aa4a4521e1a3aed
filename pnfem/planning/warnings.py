"""Warnings of what would spoil a planned experiment. Each gives a value that would do."""

import math
from collections.abc import Iterator

import numpy as np

from pnfem.experiment.case import Case
from pnfem.observations.kind import Signal
from pnfem.observations.relaxation.classical import SETTLED
from pnfem.observations.relaxation.rests import relaxations
from pnfem.planning.knowledge import Knowledge
from pnfem.planning.outlook import Outlook
from pnfem.planning.reach import AT_WORST, Reach
from pnfem.planning.wording import current_of, rounded_down, span_of_time
from pnfem.posterior import PROFILES, VOLTAGE
from pnfem.problem.cell import DEEPEST
from pnfem.problem.wording import about, listed
from pnfem.properties.catalogue import POTENTIAL, PROPERTIES

_SHORT = 3.0  # time constants, under which `infer` may call a rest too short
_CLEAR = 5.0  # the ratio of a signal to its noise that is worth aiming for
_UNSTEADY = 1.25  # the factor by which a width may change across the band
_VAGUE = 3.0  # the ratio of a band's limits, beyond which its true shape is seldom a Gaussian's


def about_the_outlook(outlook: Outlook) -> Iterator[str]:
    """All of them, the gravest first."""
    study, forecast = outlook.study, outlook.forecast
    for number, (label, case) in enumerate(zip(study.labels, study.cases, strict=True)):
        reach = outlook.reaches[number]
        said = list(_about_the_salt(case, reach, outlook.setting.choices.solubility))
        if case.profiles is None:
            said += _about_the_rest(case, forecast.after)
        signals = forecast.signals[number]
        kind = PROFILES if PROFILES in signals else VOLTAGE
        if outlook.factors[number] == 1:
            said += _about_the_signal(case, reach, kind, signals[kind])
        yield from about(label, said)
    yield from _about_the_range(outlook)
    yield from _about_the_linearisation(outlook)
    if forecast.after.unknowns.curves.has_swing:
        yield (
            "Voltages alone will not separate t+ from the thermodynamic factor χ, so the bands of both "
            "will be the prior's. Plan a concentration cell too, as a [[measured]] table of the potential."
        )
    if outlook.setting.guess.ignores_the_temperature:
        yield (
            "The guess has the same D at every temperature, so a cold cell will run out of salt sooner "
            'than this plan expects. Add [simulate] activation_energy = "20 kJ/mol", say.'
        )


def _about_the_salt(case: Case, reach: Reach, solubility: float | None) -> Iterator[str]:
    lowest, highest = reach.extremes()
    least = (1 - AT_WORST) * case.cell.initial_concentration
    if lowest.min() >= least and highest.max() <= (solubility or math.inf):
        return
    safe = _current(case, reach.safe_factor())
    mend = f"Pass at most {safe}, or shorten the pulse."
    unless = "" if lowest[0] < least else ", if the guess is off by as much as it may be"
    if lowest[0] <= 0:
        yield f"The salt runs out at an electrode. {mend} The bands here are those of that current."
    elif lowest.min() <= 0:
        yield f"The salt runs out at an electrode{unless}. {mend} The widths here leave that case out."
    elif lowest.min() < least:
        yield f"The salt all but runs out: it falls to {lowest.min():.3g} mol/m3{unless}. {mend}"
    if solubility and highest.max() > solubility:
        verb = "passes" if highest[0] > solubility else "may pass"
        yield (
            f"The salt {verb} its solubility of {solubility:.4g} mol/m3, and reaches "
            f"{highest.max():.4g}. {mend}"
        )


def _about_the_rest(case: Case, knowledge: Knowledge) -> Iterator[str]:
    assert case.voltage is not None
    cell, bins = case.cell, relaxations(case.voltage, case.current)
    where = knowledge.guesses, cell.initial_concentration, cell.temperature
    taus = (
        cell.length**2
        * cell.tortuosity
        / (np.pi**2 * knowledge.unknowns.evaluate("diffusivity", *where))
    )
    longest = bins.longest_rest
    if longest < max(_SHORT * taus[0], taus.max()):
        slowest = f", or up to {span_of_time(taus.max())}" * bool(taus.max() > 1.1 * taus[0])
        yield (
            f"The rest is too short: it lasts {span_of_time(longest)}, and the cell's time constant is about "
            f"{span_of_time(taus[0])}{slowest}. So slow diffusion could not be told from a drift. Rest for "
            f"at least {span_of_time(max(SETTLED * taus[0], _SHORT * taus.max()))}, or use a thinner cell."
        )


def _about_the_signal(case: Case, reach: Reach, kind: str, signal: Signal) -> Iterator[str]:
    noise = float(signal.noise.max())
    if signal.height > noise:
        return
    wanted = _CLEAR * noise / max(signal.height, 1e-9 * noise)
    factor = min(wanted, reach.safe_factor())
    mend = f"Pass {_current(case, factor)}"
    if factor < 1.2:
        mend = "The salt allows hardly more current, so this cell will say little unless the noise is lowered"
    elif factor < wanted:
        mend += ", which is the most that the salt allows"
    if kind == PROFILES:
        finding = (
            f"the profiles depart by {signal.height:.2g} mol/m3, and a pixel's noise is {noise:.2g}"
        )
    else:
        finding = (
            f"the electrolyte relaxes by {1e3 * signal.height:.2g} mV, and the drift and the interface by "
            f"about {1e3 * noise:.2g} mV"
        )
    yield f"The signal is under the noise: {finding}. {mend}."


def _about_the_range(outlook: Outlook) -> Iterator[str]:
    wanted = outlook.setting.choices.range
    if wanted is None:
        return
    low, high = outlook.observed
    slack = 0.02 * (wanted[1] - wanted[0])
    for end in (c for c in wanted if not low - slack <= c <= high + slack):
        yield (
            f"The range is not reached: nothing gets to {end:.4g} mol/m3, and the band there will be "
            f"mostly the prior's. {_to_reach(end, outlook)}"
        )


def _to_reach(end: float, outlook: Outlook) -> str:
    """More current through the nearest cell, if the salt allows that; or else another cell."""
    study, side = outlook.study, int(end > outlook.observed[0])
    cells = zip(study.labels, study.cases, outlook.reaches, strict=True)
    for label, case, reach in sorted(
        cells, key=lambda each: abs(each[2].extremes()[side, 0] - end)
    )[:1]:
        c0, safe = case.cell.initial_concentration, reach.safe_factor()
        share = (end - c0) / (reach.extremes(safe)[side, 0] - c0)
        if 0 < share <= 1:
            through = f" through {label}" * bool(label)
            return f"Pass {_current(case, min(1.1 * share, 1.0) * safe)}{through}."
    c0 = end / (1 + (DEEPEST if side else -DEEPEST) / 4)
    return f"Add a cell of about {float(f'{c0:.2g}'):g} mol/m3."


def _about_the_linearisation(outlook: Outlook) -> Iterator[str]:
    """A band is unsure if it is vague anywhere, or if its width depends on where in it the truth lies."""
    aim, after = outlook.setting.aim, outlook.forecast.after.under([0])
    here, elsewhere = aim.spreads(after), list(map(aim.spreads, outlook.forecast.elsewhere()))
    unsure = []
    for name in aim.properties:
        changes = [math.log(each[name] / here[name]) for each in elsewhere] or [math.inf]
        is_unsteady = np.sqrt(np.mean(np.square(changes))) > math.log(_UNSTEADY)
        is_vague = after.widths(name, *aim.points).max() > math.sqrt(_VAGUE) - 1 / math.sqrt(_VAGUE)
        is_the_priors = after.unknowns.curves.has_swing and name in POTENTIAL
        if (is_unsteady or is_vague) and not is_the_priors:
            unsure.append(PROPERTIES[name].symbol)
    if unsure:
        yield (
            f"The linear approximation fails for {listed(unsure)}: the model changes too much across so "
            "wide a band, so the true width may differ from this one by more than a quarter. To find it, "
            "run pnfem simulate and pnfem infer on the programme."
        )


def _current(case: Case, factor: float) -> str:
    return current_of(factor * np.abs(case.current.densities).max(), case.cell.area, rounded_down)
