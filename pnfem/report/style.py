"""What the report's figures have in common."""

from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
}
BLUE, LIGHT_BLUE, GREY, ORANGE = "#0b4f8a", "#8fb8de", "#e6e6e6", "#c8550f"
CONCENTRATION, POSITION = "Concentration [mol/m³]", "Position [mm]"
MOST_MARKERS = 1000


def new_figure(height: float, width: float = 7.2) -> Figure:
    """A figure of this size in inches; the default width is two columns of a journal."""
    return Figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """A user's own words, such as a cell's name, which Matplotlib is not to take for mathematics."""
    return text.replace("$", r"\$")


def lay_out(figure: Figure) -> None:
    """Fix the layout, which every `savefig` would otherwise draw the figure once more to find."""
    for axes in figure.axes:
        axes.spines[:].set_in_layout(False)  # they are slow to measure, and never stick out
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)


def time_unit(longest: float) -> tuple[float, str]:
    """The unit that suits times up to this one [s]: the seconds in it, and its symbol."""
    return (3600, "h") if longest >= 7200 else (60, "min") if longest >= 300 else (1, "s")
