"""Numbers in words, for the page and for the terminal."""

import math
from typing import NamedTuple

import numpy as np

from pnfem.inference.prior import Z95
from pnfem.parameters.names import belonging_to
from pnfem.problem.wording import listed
from pnfem.properties.catalogue import PROPERTIES, TRANSPORT
from pnfem.results.cells import departure, magnitude_symbol, overlap, whether_they_vary
from pnfem.results.combinations import combinations, without_profiles
from pnfem.results.evidence import odds
from pnfem.results.fits import CellResult
from pnfem.results.result import Band, Result, band, observed_stretches, solvent_frame_band

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SIZES = {
    "white_sd": ("white noise", 1.0, "mol/m³"),
    "drift_sd": ("drift", 1.0, "mol/m³"),
    "drift_length": ("drift length", 1e3, "mm"),
    "pattern_sd": ("pattern", 1.0, "mol/m³"),
    "voltage_white_sd": ("white noise", 1e3, "mV"),
    "voltage_drift_sd": ("drift", 1e3, "mV"),
    "voltage_drift_time": ("drift time", 1 / 3600, "h"),
    "voltage_smooth_sd": ("smooth drift", 1e3, "mV"),
    "voltage_smooth_time": ("smooth drift time", 1 / 3600, "h"),
    "voltage_interface_sd": ("interface", 1e3, "mV"),
    "voltage_interface_time": ("interface time", 1.0, "s"),
    "potential_sd": ("scatter", 1e3, "mV"),
    "relative_sd": ("scatter", 100.0, "%"),
}


class Display(NamedTuple):
    """How a property is shown: its SI values over `scale` are in `unit`, which may be empty."""

    name: str
    symbol: str
    scale: float
    unit: str

    @property
    def typeset(self) -> str:
        """The symbol, for a figure."""
        return self.symbol.replace("+", "₊")

    @property
    def heading(self) -> str:
        """The symbol with its unit."""
        return f"{self.symbol} [{self.unit}]" if self.unit else self.symbol

    @property
    def axis_label(self) -> str:
        """The name, the symbol and the unit."""
        words = self.name.replace("_", " ").capitalize()
        return f"{words} {self.heading.replace(self.symbol, self.typeset, 1)}"


def display(result: Result, name: str) -> Display:
    """How to show a property. One with a unit gets a power of ten that suits its value."""
    symbol, unit = PROPERTIES[name].symbol, PROPERTIES[name].unit
    if not unit:
        return Display(name, symbol, 1.0, "")
    exponent = math.floor(math.log10(band(result, name, result.reference_concentration).value))
    if abs(exponent) <= 1:
        return Display(name, symbol, 1.0, unit)
    return Display(
        name, symbol, 10.0**exponent, "10" + f"{exponent} {unit}".translate(_SUPERSCRIPTS)
    )


def noise_size(key: str) -> tuple[str, float, str]:
    """For a size of the noise: what to call it, the factor from SI, and the unit."""
    return _SIZES[key]


def with_limits(limits: Band, factor: float = 1.0) -> str:
    """Such as "1.54 (1.27 to 1.87)", with as many digits as the limits' distance warrants."""
    lower, value, upper = (factor * float(number) for number in limits)
    if not upper > lower:
        return f"{value:.4g}"
    digits = max(0, 1 - math.floor(math.log10(min(upper - value, value - lower) or upper - lower)))
    return f"{value:.{digits}f} ({lower:.{digits}f} to {upper:.{digits}f})"


def three_concentrations(result: Result) -> list[float]:
    """Round concentrations low, amid and high in the observed range; the middle one is c0."""
    (low, high), grid = result.observed_range, result.concentration
    c0 = result.reference_concentration
    margin = 0.1 * (high - low)
    middle = c0 if low + 2 * margin < c0 < high - 2 * margin else (low + high) / 2
    return [float(grid[np.abs(grid - c).argmin()]) for c in (low + margin, middle, high - margin)]


def property_table(result: Result) -> list[list[str]]:
    """Headings, and rows of the properties at each c0 and near both ends; if they are constant, once."""
    shown = [display(result, name) for name in result.unknowns.properties]
    table = [["c [mol/m³]", *(each.heading for each in shown)]]
    if result.cell.salt_molar_volume:
        table[0].append("t+ in the solvent's frame")
    constant = not result.curves.varies
    where = three_concentrations(result)
    if len(result.cells) > 1:
        initial = {cell.cell.initial_concentration for cell in result.cells}
        ends = [c for c in where[::2] if not min(initial) <= c <= max(initial)]
        where = sorted({*initial, *ends})
    for c in [result.reference_concentration] if constant else where:
        row = [f"{c:.5g}"]
        row += [with_limits(band(result, each.name, c), 1 / each.scale) for each in shown]
        t0 = solvent_frame_band(result, c)
        table.append(row if t0 is None else [*row, with_limits(t0)])
    return table


def constant_table(result: Result) -> list[list[str]]:
    """Headings, and a row for each constant that was inferred."""
    table, bands = [["constant", "declared", "inferred"]], result.constants()
    for constant in result.unknowns.constants:
        unit = constant.display_unit
        declared = unit.show_declared(constant.value, constant.sd)
        inferred = f"{with_limits(bands[constant.name], unit.factor)} {unit.text}"
        table.append([constant.name, declared, inferred.strip()])
    return table


def cell_table(result: Result) -> list[list[str]]:
    """Headings, and a row for each cell of a study, with how it would depart from the rest."""
    own = [f"own {magnitude_symbol(name)}" for name in TRANSPORT]
    table = [["cell", "c0 [mol/m³]", "observed", "overlap", *own]]
    for cell in result.cells:
        if cell.agreement is not None:
            row = [cell.label, f"{cell.cell.initial_concentration:.5g}"]
            row += ["{:.0f} to {:.0f}".format(*cell.observed_range), f"{overlap(result, cell):.0%}"]
            table.append(row + [departure(cell.agreement, name) for name in TRANSPORT])
    return table


def evidence_table(result: Result) -> list[list[str]]:
    """Headings, and a row for each way in which the properties might vary; or nothing."""
    if result.evidence is None:
        return []
    words = {name: f"{PROPERTIES[name].symbol} alone varies" for name in TRANSPORT}
    words |= {"constant": "both are constant", "both": "both vary"}
    values = {"constant": 0.0, **result.evidence.dependence}
    best = max(values.values())
    table = [["if", "log evidence", "less probable than the best by a factor of"]]
    for key, value in values.items():
        table.append(
            [words[key], f"{value:.1f}", odds(best - value) if value < best else "the best"]
        )
    return table


def dependence(result: Result) -> str:
    """Whether the properties depend on the concentration; or nothing, if that was not asked."""
    if result.evidence is None:
        return ""
    return whether_they_vary(result, result.evidence).replace("mol/m3", "mol/m³")


def combination_table(result: Result) -> list[list[str]]:
    """Headings, and a row of what the voltage measures in each cell that has no profiles; or nothing."""
    cells, shown = without_profiles(result), display(result, "diffusivity")
    over = any(cell.cell.has_separator for cell in cells)
    table = [
        [
            "c [mol/m³]",
            f"D{'/tortuosity' * over} [{shown.unit}]",
            f"(1 - t+)² χ{'/porosity' * over}",
        ]
    ]
    for cell in cells:
        rate, amplitude = combinations(result, cell).values()
        c0 = f"{cell.cell.initial_concentration:.5g}"
        table.append([c0, with_limits(rate, 1 / shown.scale), with_limits(amplitude)])
    return table if cells else []


def noise_sentence(result: Result, cell: CellResult, *, voltage: bool = False) -> str:
    """The sizes of the noise in a cell's profiles, or in its voltage."""
    parts = []
    for name, limits in belonging_to(cell.label, result.noise()).items():
        if name in _SIZES and name.startswith("voltage") == voltage:
            words, factor, unit = noise_size(name)
            parts.append(f"{words} {with_limits(limits, factor)} {unit}")
    if voltage and cell.voltage is not None and cell.voltage.offset is not None:
        mean, sd = cell.voltage.offset
        parts.append(
            f"offset {with_limits(Band(*(mean + Z95 * sd * np.array([-1, 0, 1]))), 1e3)} mV"
        )
    return "; ".join(parts)


def title(result: Result) -> str:
    """The properties that a result has, in words."""
    return listed([PROPERTIES[name].words for name in result.properties]).capitalize()


def verdict(result: Result) -> str:
    """What kind of numbers these are, and whether they can be relied on."""
    if result.samples is None:
        state = "Best fit" if result.converged else "NOT CONVERGED: the last iterate"
        limits = "with approximate 95% limits" if result.has_limits else "without limits"
        return f"{state}, {limits}; `pnfem infer` gives bands to quote."
    d = result.run["diagnostics"]
    figures = [f"R-hat {d['r_hat']:.3f}", f"effective sample size {d['ess']:.0f}"]
    if "pareto_k" in d:
        figures.append(f"Pareto k {d['pareto_k']:.2f}")
    return (
        f"{'Converged' if result.converged else 'NOT CONVERGED'}: {listed(figures)}, from "
        f"{d['chains']} × {d['draws']} draws. Values are posterior medians with 95% limits."
    )


def trends(result: Result) -> str:
    """Whether the draws agree on how each property changes across the observed range."""
    if result.samples is None or not result.curves.varies:
        return ""
    low, _, high = three_concentrations(result)
    settled, unsettled = [], []
    for key, values in result.unknowns.at(result.samples.coefficients, [low, high]).items():
        name, stretches = PROPERTIES[key].symbol, observed_stretches(result, key)
        if key not in TRANSPORT and not stretches[0][0] <= low <= high <= stretches[-1][1]:
            continue
        falling = float(np.mean(values[..., 1] < values[..., 0]))
        way, share = ("falls", falling) if falling > 0.5 else ("rises", 1 - falling)
        chance = "over 99%" if share > 0.99 else f"{share:.0%}"
        if share > 0.95:
            settled.append(f"{name} {way} (probability {chance})")
        else:
            unsettled.append(name)
    if unsettled:
        settled.append(f"the data do not settle whether {' or '.join(unsettled)} rises or falls")
    *first, last = settled
    findings = f"{', '.join(first)}, and {last}" if first else last
    return f"From {low:.5g} to {high:.5g} mol/m³, {findings}."
