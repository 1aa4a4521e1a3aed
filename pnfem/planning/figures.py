"""A plan's figures: the signal beside its noise, the bands, and how those depend on each choice."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from pnfem import drawing
from pnfem.arrays import evenly_picked
from pnfem.drawing import (
    BLUE,
    CONCENTRATION,
    GREY,
    ORANGE,
    POSITION,
    legend_above,
    literal,
    new_figure,
)
from pnfem.observations.kind import Signal
from pnfem.planning.plan import Plan
from pnfem.posterior import PROFILES
from pnfem.properties.catalogue import PROPERTIES

_MOST_SIGNALS, _MOST_CURVES = 6, 8
_CHOICES = {
    "current": (0.1, "Current [mA/cm²]"),
    "pulse": (1 / 60, "Pulse [min]"),
    "rest": (1 / 60, "Rest [min]"),
}


def of(plan: Plan) -> dict[str, Callable[[], Figure]]:
    """Those that a plan has, each with what makes it."""
    found: dict[str, Callable[[], Figure]] = {"plan-bands": partial(bands, plan)}
    if plan.signals:
        found["plan-signal"] = partial(signals, plan)
    if plan.scans:
        found["plan-choices"] = partial(choices, plan)
    return found


def bands(plan: Plan) -> Figure:
    """Each property's band before and after, at the reference temperature."""
    figure, panels = _panels(len(plan.properties), columns=2, height=2.8)
    c, kelvins = plan.concentration, plan.reference_temperature
    for name, axes in zip(plan.properties, panels, strict=True):
        shown = plan.display(name)
        before, after = (
            np.divide(k.band(name, c, kelvins), shown.scale) for k in (plan.before, plan.after)
        )
        label = "earlier result" if plan.has_result else "prior"
        axes.fill_between(c, before[0], before[2], color=GREY, lw=0, label=label)
        if plan.study is not None:
            axes.fill_between(
                c, after[0], after[2], color=BLUE, alpha=0.3, lw=0, label="expected, 95%"
            )
        if plan.as_it_was is not None:
            was = np.divide(plan.as_it_was.band(name, c, kelvins), shown.scale)
            axes.plot(c, was[[0, 2]].T, "--", color=ORANGE, lw=1, label=["programme as given", ""])
        axes.plot(c, after[1], color=BLUE, lw=1.6, label="guess")
        low, high = after[0].min(), after[2].max()
        if not PROPERTIES[name].complement:
            high = min(high, 3 * after[1].max())
        margin = (0.25 if plan.after.unknowns.curves.varies else 1.0) * (high - low)
        bottom = low - margin if PROPERTIES[name].complement else max(low - margin, 0.0)
        axes.set(
            xlabel=CONCENTRATION,
            ylabel=shown.axis_label,
            xlim=c[[0, -1]],
            ylim=(bottom, high + margin),
        )
        if kelvins is not None:
            axes.set_title(drawing.degrees(kelvins), y=1.0, pad=3, loc="right")
    legend_above(figure, columns=4)
    return figure


def signals(plan: Plan) -> Figure:
    """Those of the cells; of many, from the clearest to the faintest."""
    assert plan.study is not None
    pairs = zip(plan.study.labels, plan.signals, strict=True)
    found = [(label, kind, signal) for label, own in pairs for kind, signal in own.items()]
    if len(found) > _MOST_SIGNALS:
        found.sort(key=lambda each: each[2].noise.max() / each[2].height)
        found = evenly_picked(found, _MOST_SIGNALS)
    figure, panels = _panels(len(found), columns=2 if len(found) in (2, 4) else 3, height=2.3)
    for (label, kind, signal), axes in zip(found, panels, strict=True):
        (_draw_profile if kind == PROFILES else _draw_rest)(axes, signal)
        axes.set_title(literal(label), y=1.0, pad=3)
    legend_above(figure, columns=2)
    return figure


def choices(plan: Plan) -> Figure:
    """The width of the bands against each number that was chosen."""
    keys = list(dict.fromkeys(scan.key for scan in plan.scans))
    cells = evenly_picked(list(dict.fromkeys(scan.cells for scan in plan.scans)), _MOST_CURVES)
    figure, panels = _panels(len(keys), columns=3, height=2.5)
    for key, axes in zip(keys, panels, strict=True):
        factor, label = _CHOICES[key]
        for scan in (scan for scan in plan.scans if scan.key == key and scan.cells in cells):
            colour = drawing.shades(len(cells))[cells.index(scan.cells)]
            axes.plot(
                factor * scan.values,
                scan.scores,
                ".-",
                color=colour,
                lw=1,
                label=literal(scan.cells),
            )
            axes.plot(factor * scan.chosen, 1.0, "o", color=colour, mfc="w")
        axes.plot([], [], "o", color="k", mfc="w", label="chosen")
        axes.set(xscale="log", xlabel=label, ylabel="Width, over the chosen one's")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=12))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    legend_above(figure, columns=5)
    return figure


def _panels(count: int, *, columns: int, height: float) -> tuple[Figure, Sequence[Axes]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = new_figure(0.5 + height * rows, 7.2 if columns > 1 else 4.8)
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def _draw_profile(axes: Axes, signal: Signal) -> None:
    x, (low, high) = 1e3 * signal.x, signal.values + np.outer([-1, 1], signal.noise)
    axes.fill_between(x, low, high, color=ORANGE, alpha=0.3, lw=0, label="noise, one sd")
    axes.plot(x, signal.values, color=BLUE, label="signal")
    axes.set(xlabel=POSITION, ylabel=CONCENTRATION)


def _draw_rest(axes: Axes, signal: Signal) -> None:
    size, unit = drawing.time_unit(signal.x[-1])
    axes.fill_between(
        signal.x / size, 1e3 * signal.noise, color=ORANGE, alpha=0.3, lw=0, label="noise, one sd"
    )
    axes.plot(signal.x / size, 1e3 * signal.values, color=BLUE, label="signal")
    top = 1e3 * max(signal.height, signal.noise.max())
    axes.set(yscale="log", ylim=(min(1e2 * np.median(signal.noise), top / 30), 1.5 * top))
    axes.set(xlabel=f"Time at rest [{unit}]", ylabel="Still to relax [mV]")
    axes.yaxis.set_major_formatter("{x:g}")
