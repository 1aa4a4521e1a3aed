"""A picture of what was read from a case: the output of `pnfem check --plot`."""

import math
from pathlib import Path

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure

from pnfem.drawing import (
    BLUE,
    CONCENTRATION,
    MOST_MARKERS,
    ORANGE,
    POSITION,
    STYLE,
    literal,
    new_figure,
)
from pnfem.errors import InputError
from pnfem.experiment.case import Case
from pnfem.experiment.study import Study
from pnfem.observations.profiles.data import Profiles
from pnfem.observations.relaxation.data import Voltage
from pnfem.observations.relaxation.rests import relaxations
from pnfem.problem.current import Current, LoggedCurrent
from pnfem.problem.wording import MANY_CELLS

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_MOST_PROFILES = 40
_ACROSS = 6  # panels, in a row of the contact sheet


def plot_inputs(case: Case | Study, path: Path) -> None:
    """Draw what was read. Only a picture's name is accepted, so no data are replaced."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: --plot writes a picture; end its name in .png, .pdf or .svg")
    if isinstance(case, Study) and not case.cases:
        raise InputError(
            f"{case.name}: --plot draws cells, and this study has only tables; leave it out"
        )
    with matplotlib.style.context(["default", STYLE]):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            inputs(case).savefig(path, dpi=150)
        except OSError as error:
            raise InputError(
                f"{path}: it cannot be written ({error.strerror}); choose another place"
            ) from None


def inputs(given: Case | Study) -> Figure:
    """What was read for a case; or for each of a study's, one below another."""
    study = given if isinstance(given, Study) else Study([given])
    if len(study.cases) >= MANY_CELLS:
        return _contact_sheet(study)
    heights = [sum(_heights(case)) for case in study.cases]
    figure = new_figure(sum(heights))
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for part, label, case in zip(parts, study.labels, study.cases, strict=True):
        if label:
            part.suptitle(literal(label), weight="bold")
        _draw_case(part, case)
    return figure


def _contact_sheet(study: Study) -> Figure:
    """One small panel for each of many cells: its profiles, or else its voltage, or else its current."""
    rows = math.ceil(len(study.cases) / _ACROSS)
    figure = new_figure(0.3 + 1.7 * rows, 2.4 * _ACROSS)
    for number, (label, case) in enumerate(zip(study.labels, study.cases, strict=True), 1):
        axes = figure.add_subplot(rows, _ACROSS, number)
        if case.profiles:
            _draw_profiles(axes, case, case.profiles, _colours(case.profiles))
        elif case.voltage:
            _draw_voltage(axes, case.voltage, case.current)
        else:
            _draw_current(axes, case, _last_time(case))
        strongest = case.current.densities[np.argmax(np.abs(case.current.densities))]
        axes.set_title(f"{literal(label)}, at {0.1 * strongest:.3g} mA/cm²")
    figure.suptitle("Each cell, with its strongest current. Dots are what is fitted")
    return figure


def _last_time(case: Case) -> float:
    """That of a case without profiles [s]."""
    later = case.simulation.all_times if case.simulation else [0.0]
    return float(np.max(case.voltage.time if case.voltage else later))


def _colours(profiles: Profiles) -> ScalarMappable:
    """One for each time [h]."""
    return ScalarMappable(Normalize(*profiles.times[[0, -1]] / 3600), mpl.colormaps["viridis"])


def _heights(case: Case) -> list[float]:
    """Those of a case's panels, in inches."""
    logged = isinstance(case.current, LoggedCurrent)
    return [2.4] * (1 + logged + bool(case.voltage)) + [3.6] * bool(case.profiles)


def _draw_case(figure: SubFigure, case: Case) -> None:
    """The current, with the time of each profile marked on it; a log's charge; the voltage; the profiles."""
    profiles, heights = case.profiles, _heights(case)
    panels = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    above, *others, below = *panels, panels[-1]
    if isinstance(case.current, LoggedCurrent):
        others[0].sharex(above)
        _draw_charge(others.pop(0), case.current, case.cell.area)
    if case.voltage:
        others[0].sharex(above)
        _draw_voltage(others[0], case.voltage, case.current)
    if not profiles:
        _draw_current(above, case, _last_time(case))
        return
    hours, colours = profiles.times / 3600, _colours(profiles)
    _draw_current(above, case, profiles.times[-1])
    at_the_foot = above.get_xaxis_transform()
    marks = np.full(len(hours), 0.03)
    above.scatter(hours, marks, c=colours.to_rgba(hours), marker="^", s=20, transform=at_the_foot)
    above.set_title("The current, and the times of the profiles (triangles)")
    _draw_profiles(below, case, profiles, colours)
    figure.colorbar(colours, ax=below, label="Time [h]")


def _draw_current(axes: Axes, case: Case, last: float) -> None:
    current, area = case.current, case.cell.area
    factor, label = (1e6 * area, "Current [µA]") if area else (0.1, "Current density [mA/cm²]")
    time, density = np.append(current.times[0], current.times), np.append(0.0, current.densities)
    if np.isinf(current.end):
        end = max(last, 1.2 * time[-1]) or 3600.0
        time, density = np.append(time, end), np.append(density, density[-1])
    axes.axhline(0.0, color="k", lw=0.4)
    axes.plot(time / 3600, factor * density, color=BLUE, lw=1)
    axes.margins(y=0.15)
    axes.set(xlabel="Time [h]", ylabel=label)


def _draw_charge(axes: Axes, current: LoggedCurrent, area: float | None) -> None:
    factor, label = (area, "Charge [C]") if area else (1e-4, "Charge [C/cm²]")
    time = np.linspace(current.times[0], current.end, 20 * MOST_MARKERS)
    axes.axhline(0.0, color="k", lw=0.4)
    axes.plot(time / 3600, factor * current.charge(time), color=BLUE, lw=1)
    counted_at, counted = current.counted
    axes.plot(counted_at / 3600, factor * counted, ".", color=ORANGE, ms=4, mew=0)
    title = "The integral of the current" + ", and the instrument's own count (dots)" * bool(
        len(counted)
    )
    axes.set(xlabel="Time [h]", ylabel=label, title=title)


def _draw_voltage(axes: Axes, voltage: Voltage, current: Current) -> None:
    bins = relaxations(voltage, current)
    some = slice(None, None, len(voltage) // (20 * MOST_MARKERS) + 1)
    axes.axhline(0.0, color="k", lw=0.4)
    axes.plot(voltage.time[some] / 3600, 1e3 * voltage.voltage[some], color=BLUE, lw=0.6)
    axes.plot(bins.time / 3600, 1e3 * bins.voltage, ".", color=ORANGE, ms=4, mew=0)
    title = "The voltage, and the means at rest that are fitted (dots)"
    axes.set(xlabel="Time [h]", ylabel="Voltage [mV]", title=title)


def _draw_profiles(axes: Axes, case: Case, profiles: Profiles, colours: ScalarMappable) -> None:
    slices = profiles.slices()
    # Where each point has its own time, as in a scan, a "profile" is one point, and all are shown.
    scattered = profiles.transverse is not None or len(slices) > len(profiles) / 3
    if scattered:
        some = slice(None, None, len(profiles) // (10 * MOST_MARKERS) + 1)
        x, c = 1e3 * profiles.position[some], profiles.concentration[some]
        axes.scatter(x, c, c=colours.to_rgba(profiles.time[some] / 3600), s=6, lw=0)
    shown = np.unique(np.linspace(0, len(slices) - 1, _MOST_PROFILES).round().astype(int))
    for k in () if scattered else shown:
        start, stop = slices[k].start, slices[k].stop
        points = slice(start, stop, (stop - start - 1) // MOST_MARKERS + 1)
        x, c = 1e3 * profiles.position[points], profiles.concentration[points]
        colour = colours.to_rgba(profiles.times[k] / 3600)
        axes.plot(x, c, ".-", color=colour, lw=0.5, ms=3, mew=0)
    for electrode in case.cell.span:
        axes.axvline(1e3 * electrode, color="k", lw=0.8)
    axes.axhline(case.cell.initial_concentration, color="k", lw=0.6, ls="--")
    some_only = f", {len(shown)} of {len(slices)}" * (not scattered and len(shown) < len(slices))
    title = f"The profiles{some_only}, with the cell's ends and its initial concentration"
    axes.set(xlabel=POSITION, ylabel=CONCENTRATION, title=title)
