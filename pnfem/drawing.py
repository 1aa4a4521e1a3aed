"""What the report's figures have in common."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FixedFormatter, FixedLocator, Formatter
from matplotlib.transforms import offset_copy
from numpy.typing import NDArray

from pnfem.bands import Band, Range

STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
}
BLUE, LIGHT_BLUE, GREY, ORANGE, GREEN = "#0b4f8a", "#8fb8de", "#e6e6e6", "#c8550f", "#2e8b57"
CONCENTRATION, POSITION = "Concentration [mol/m³]", "Position [mm]"
MOST_MARKERS = 1000


def new_figure(height: float, width: float = 7.2) -> Figure:
    """A figure of this size in inches; the default width is two columns of a journal."""
    figure = Figure(figsize=(width, height), layout="constrained")
    # `lay_out` chooses the y ticks first, so the axes start near the height that they will have.
    figure.subplotpars.update(bottom=0.4 / height, top=1 - 0.3 / height, hspace=0.12)
    return figure


def legend_above(figure: Figure, columns: int) -> None:
    """One legend for all the panels, with each label once."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)


def shades(count: int) -> list[Any]:
    """A colour for each of so many temperatures, from cold to warm."""
    if count < 2:
        return [BLUE]
    return list(
        LinearSegmentedColormap.from_list("", [BLUE, GREEN, ORANGE])(np.linspace(0, 1, count))
    )


def degrees(kelvins: float) -> str:
    """A temperature, as a figure names it."""
    return f"{kelvins - 273.15:z.4g} °C".replace("-", "−")


def draw_band(
    axes: Axes,
    x: NDArray,
    band: Band,
    observed: Sequence[Range],
    colour: Any,
    labels: tuple[str, str] = ("", ""),
) -> None:
    """A curve between any limits that it has: solid over the `observed` stretches, and faint beyond."""
    has_limits = np.isfinite(band.lower).any()
    if has_limits:
        axes.fill_between(x, band.lower, band.upper, color=colour, alpha=0.1, lw=0)
    axes.plot(x, band.value, color=colour, lw=1, ls=":")
    for low, high in observed:
        inside = np.concatenate([[low], x[(x > low) & (x < high)], [high]])
        lower, value, upper = (np.interp(inside, x, curve) for curve in band)
        if has_limits:
            axes.fill_between(inside, lower, upper, color=colour, alpha=0.25, lw=0, label=labels[1])
        axes.plot(inside, value, color=colour, lw=1.6, label=labels[0])


def literal(text: str) -> str:
    """A user's own words, such as a cell's name, which Matplotlib is not to take for mathematics."""
    return text.replace("$", r"\$")


def lay_out(figure: Figure) -> None:
    """Fix the layout, the ticks and the labels, which Matplotlib would find anew at every use.

    The y ticks decide the margins, and the margins decide how many x ticks there is room for.
    """
    panels = [axes for axes in figure.axes if axes.get_aspect() == "auto" and axes.name != "3d"]
    for axes in figure.axes:
        axes.spines[:].set_in_layout(False)  # they are slow to measure, and never stick out
    for axes in panels:
        _fix_ticks(axes.yaxis)
        _fix_label(axes.yaxis, figure)
        _fix_label(axes.xaxis, figure)
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)
    for axes in panels:
        _fix_ticks(axes.xaxis)


def _fix_ticks(axis: Axis) -> None:
    """Keep the present ticks and their labels, without those that are out of view."""
    if isinstance(axis.get_major_locator(), FixedLocator):  # given, or shared with another axis
        return
    low, high = sorted(axis.get_view_interval())
    rounding = 1e-10 * (high - low)

    def fixed(places: NDArray, formatter: Formatter) -> tuple[FixedLocator, Formatter]:
        ticks = zip(places, formatter.format_ticks(list(places)), strict=True)
        shown = {place: text for place, text in ticks if low - rounding <= place <= high + rounding}
        labels = FixedFormatter(list(shown.values()))
        labels.set_offset_string(formatter.get_offset())
        return FixedLocator(list(shown)), labels

    if axis.get_scale() == "log":
        locator, formatter = fixed(axis.get_minorticklocs(), axis.get_minor_formatter())
        axis.set_minor_locator(locator)
        axis.set_minor_formatter(formatter)
    locator, formatter = fixed(axis.get_majorticklocs(), axis.get_major_formatter())
    axis.set_major_locator(locator)
    axis.set_major_formatter(formatter)


def _fix_label(axis: Axis, figure: Figure) -> None:
    """Tie an axis's label to the middle of its edge, at the distance that the ticks need."""
    middle = {"bottom": (0.5, 0), "left": (0, 0.5), "right": (1, 0.5)}[axis.get_label_position()]
    tied, label = axis.axes.transAxes, axis.label
    if label.get_text():
        axis.get_tightbbox()  # which places the label
        place = label.get_transform().transform(label.get_position())
        tied = offset_copy(tied, figure, *(place - tied.transform(middle)) / figure.dpi)
    axis.set_label_coords(*middle, tied)


def time_unit(longest: float) -> tuple[float, str]:
    """The unit that suits times up to this one [s]: the seconds in it, and its symbol."""
    return (3600, "h") if longest >= 7200 else (60, "min") if longest >= 300 else (1, "s")
