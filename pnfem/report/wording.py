"""Numbers in words, for the page and for the terminal."""

import math

import numpy as np

from pnfem.results.result import Band, Result
from pnfem.results.summaries import solvent_frame_band

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
SIZES = {
    "white_sd": ("white noise", 1.0, "mol/m³"),
    "drift_sd": ("drift", 1.0, "mol/m³"),
    "drift_length": ("drift length", 1e3, "mm"),
    "pattern_sd": ("pattern", 1.0, "mol/m³"),
}
"""For each noise size: its name, the factor from SI, and the unit."""


def diffusivity_unit(result: Result) -> tuple[float, str]:
    """A power of ten [m²/s] that suits the result's diffusivity, and how it is written."""
    exponent = math.floor(math.log10(result.diffusivity(result.cell.initial_concentration).value))
    return 10.0**exponent, f"10{str(exponent).translate(_SUPERSCRIPTS)} m²/s"


def with_limits(band: Band, factor: float = 1.0) -> str:
    """Such as "1.54 (1.27 to 1.87)", with as many digits as the limits' distance warrants."""
    lower, value, upper = (factor * float(number) for number in band)
    if not upper > lower:
        return f"{value:.4g}"
    digits = max(0, 1 - math.floor(math.log10(min(upper - value, value - lower) or upper - lower)))
    return f"{value:.{digits}f} ({lower:.{digits}f} to {upper:.{digits}f})"


def three_concentrations(result: Result) -> list[float]:
    """Round concentrations low, amid and high in the observed range; the middle one is c0."""
    (low, high), grid = result.observed_range, result.concentration
    c0 = result.cell.initial_concentration
    margin = 0.1 * (high - low)
    middle = c0 if low + 2 * margin < c0 < high - 2 * margin else (low + high) / 2
    return [float(grid[np.abs(grid - c).argmin()]) for c in (low + margin, middle, high - margin)]


def property_table(result: Result) -> list[list[str]]:
    """Headings, and rows of the properties at three concentrations, or at c0 if they are constant."""
    unit, written = diffusivity_unit(result)
    table = [["c [mol/m³]", f"D [{written}]", "t+"]]
    if result.cell.salt_molar_volume:
        table[0].append("t+ in the solvent's frame")
    constant = result.series.terms == 0
    for c in [result.cell.initial_concentration] if constant else three_concentrations(result):
        t = result.transference_number(c)
        table.append([f"{c:.5g}", with_limits(result.diffusivity(c), 1 / unit), with_limits(t)])
        if t0 := solvent_frame_band(result, t, c):
            table[-1].append(with_limits(t0))
    return table


def noise_sentence(result: Result) -> str:
    """The noise sizes."""
    return "; ".join(
        f"{SIZES[name][0]} {with_limits(band, SIZES[name][1])} {SIZES[name][2]}"
        for name, band in result.noise().items()
    )


def verdict(result: Result) -> str:
    """What kind of numbers these are, and whether they can be relied on."""
    if result.samples is None:
        state = "Best fit" if result.converged else "NOT CONVERGED: the last iterate"
        limits = "with approximate 95% limits" if result.has_limits else "without limits"
        return f"{state}, {limits}; `pnfem infer` gives bands to quote."
    d = result.run["diagnostics"]
    return (
        f"{'Converged' if result.converged else 'NOT CONVERGED'}: R-hat {d['r_hat']:.3f} and "
        f"effective sample size {d['ess']:.0f}, from {d['chains']} × {d['draws']} draws. "
        "Values are posterior medians with 95% limits."
    )


def trends(result: Result) -> str:
    """Whether the draws agree on how each property changes across the observed range."""
    if result.samples is None or result.series.terms == 0:
        return ""
    low, _, high = three_concentrations(result)
    settled, unsettled = [], []
    for name, values in zip(("D", "t+"), result.draws([low, high]), strict=True):
        falling = float(np.mean(values[..., 1] < values[..., 0]))
        way, share = ("falls", falling) if falling > 0.5 else ("rises", 1 - falling)
        chance = "over 99%" if share > 0.99 else f"{share:.0%}"
        if share > 0.95:
            settled.append(f"{name} {way} (probability {chance})")
        else:
            unsettled.append(name)
    if unsettled:
        settled.append(f"the data do not settle whether {' or '.join(unsettled)} rises or falls")
    return f"From {low:.5g} to {high:.5g} mol/m³, {', and '.join(settled)}."
