"""Which figures a result has, and each as the bytes of its files, so that any rank can draw it."""

import gc
import io
from collections.abc import Callable
from functools import partial

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from pnfem import drawing
from pnfem.observations.kinds import DIRECT, SOLVED
from pnfem.properties.catalogue import TRANSPORT
from pnfem.report import bands, chains, constants
from pnfem.report.geometry import draw_cell
from pnfem.results.cell_result import CellResult
from pnfem.results.result import Result

_FILES = {"figure.dpi": 200, "pdf.compression": 1, "text.hinting": "no_hinting"}


def of(result: Result) -> dict[str, Callable[[], Figure]]:
    """Those of the `FIGURES` that the result has, each with what makes it."""
    found: dict[str, Callable[[], Figure]] = {"properties": partial(bands.properties, result)}
    if len(result.temperatures) > 1:
        found["arrhenius"] = partial(bands.arrhenius, result)
    if result.has_limits:
        found["prior"] = partial(bands.prior, result)
    if any(each.quantity.table for each in result.unknowns.constants):
        found["constants"] = partial(constants.priors_and_posteriors, result)
    if len(result.cells) > 1:
        found["cells"] = partial(bands.ranges, result)
    for cell in result.cells:
        if cell.cell.geometry is not None and cell.field is not None:
            found[name_of(cell, "cell")] = partial(draw_cell, cell.cell.geometry, cell.field)
        for kind in cell.fits:
            own = SOLVED[kind].module("figure").figures(result, cell)
            found |= {name_of(cell, name): make for name, make in own.items()}
    for kind, fits in result.direct.items():
        found |= DIRECT[kind].module("figure").figures(result) if fits else {}
    if result.samples is not None:
        if set(TRANSPORT) <= set(result.properties):
            found["joint"] = partial(chains.joint, result)
        found["traces"] = partial(chains.traces, result)
    return found


def name_of(cell: CellResult, figure: str) -> str:
    """The name of one of a cell's own figures."""
    return f"cells/{cell.label}-{figure}" if cell.label else figure


def draw(result: Result, name: str) -> tuple[bytes, bytes]:
    """The figure of this name, as PNG and as PDF."""
    return as_files(lambda: of(result)[name]())


def as_files(make: Callable[[], Figure]) -> tuple[bytes, bytes]:
    """Any figure likewise. It is made in the report's style."""
    png, pdf = io.BytesIO(), io.BytesIO()
    with matplotlib.style.context(["default", drawing.STYLE, _FILES]):
        figure = make()
        FigureCanvasAgg(figure)  # so that the PNG uses the layout's measures of the text
        drawing.lay_out(figure)
        figure.savefig(png, format="png", pil_kwargs={"compress_level": 1})
        figure.savefig(pdf, format="pdf", dpi=100, metadata={"CreationDate": None})
    del figure
    gc.collect(0)  # a figure's pixels hang in reference cycles
    return png.getvalue(), pdf.getvalue()
