"""Constants and error budgets in words, for warnings, for summary.json and for the report."""

from pnfem.observations.relaxation.shared_interface import SHARED_INTERFACE
from pnfem.problem.cell import RATE, SCATTER_CONSTANTS
from pnfem.properties.catalogue import PROPERTIES
from pnfem.results.budget import NOISE, budget_to_show
from pnfem.results.result import Result, band

_WORTH_MEASURING = 0.9  # a constant is, if that would narrow a band to less than this
_AS_GOOD = 1.08  # and leave it at most this much wider than the best one would
_MENDS = {
    SCATTER_CONSTANTS[RATE].group: "Replicates that did not scatter",
    next(iter(SHARED_INTERFACE.values())).group: "Electrodes whose surfaces did not go on relaxing",
}


def show_width(result: Result, name: str, width: float) -> str:
    """The width of a property's band at c0: in per cent if the property has a unit."""
    if not PROPERTIES[name].unit:
        return f"{width:.2g}"
    percent = 100 * width / band(result, name, result.reference_concentration).value
    return f"{percent:.2g}%" if percent < 10 else f"{percent:.0f}%"


def advice(result: Result) -> str:
    """Which measurement to improve; nothing, if all constants are exact or the result is unsure."""
    if not (result.unknowns.constants and result.converged):
        return ""
    gains, budgets = [], budget_to_show(result)
    words: dict[str, str] = {each.name: each.words for each in result.unknowns.constants}
    for name, budget in budgets.items():
        narrowest = min(budget.width_if_exact.values())
        worth_it = min(_WORTH_MEASURING * budget.width, _AS_GOOD * narrowest)
        before = show_width(result, name, budget.width)
        for constant, width in budget.width_if_exact.items():
            if width <= worth_it:
                after = show_width(result, name, width)
                change = f"{PROPERTIES[name].symbol}'s band from {before} to {after}"
                gains.append((width / budget.width, constant, change))
    if not gains:
        noisy = all(budget.shares[NOISE] > 0.5 for budget in budgets.values())
        data = "images" if all(cell.images for cell in result.cells) else "measurements"
        best = (
            f"more {data}, or less noise in them" if noisy else "measuring several of them better"
        )
        one = "constant" if len(result.cells) == 1 else "kind of constant"
        return (
            f"Measuring any one {one} exactly would narrow no band by as much as a tenth: what "
            f"would help most is {best}."
        )
    by_constant: dict[str, list[str]] = {}
    for _, constant, change in sorted(gains):
        by_constant.setdefault(constant, []).append(change)
    sentences = []
    for source, changes in by_constant.items():
        mend = _MENDS.get(source) or f"Measuring {words.get(source, source)} exactly"
        sentences.append(f"{mend} would narrow {', and '.join(changes)}.")
    return " ".join(sentences)
