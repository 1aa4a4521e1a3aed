"""The report as one self-contained page."""

import base64
import functools
import gc
from collections.abc import Iterator
from pathlib import Path

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from pnfem.problem.properties import PROPERTIES
from pnfem.report import bands, chains, constants, profiles, style, wording
from pnfem.report.files import PAGE
from pnfem.report.geometry import draw_cell
from pnfem.results.budget import error_budget
from pnfem.results.result import Result, solvent_frame_band
from pnfem.results.wording import advice, show_width


def write_page(result: Result, folder: Path) -> None:
    """Write the page, and each of its figures as PNG and PDF."""
    (folder / "figures").mkdir(exist_ok=True)
    images = {}
    with matplotlib.style.context(["default", style.STYLE]):
        for name, figure in _figures(result):
            images[name] = _save(figure, folder / "figures" / name)
            del figure
            gc.collect(0)  # a figure's pixels hang in reference cycles
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pnfem.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    c0, shown = result.cell.initial_concentration, wording.display(result, "diffusivity")
    t, t0 = result.transference_number(c0), solvent_frame_band(result, c0)
    budgets = error_budget(result)
    page = environment.get_template("page.html.jinja").render(
        result=result,
        run=result.run,
        images=images,
        diffusivity=f"{wording.with_limits(result.diffusivity(c0), 1 / shown.scale)} × {shown.unit}",
        transference_number=wording.with_limits(t),
        solvent_frame=t0 and wording.with_limits(t0),
        trends=wording.trends(result),
        table=wording.property_table(result),
        constants=wording.constant_table(result),
        budgets=budgets,
        advice=advice(result, budgets),
        symbols={name: PROPERTIES[name].symbol for name in budgets},
        show_width=functools.partial(show_width, result),
        noise=wording.noise_sentence(result),
        verdict=wording.verdict(result),
    )
    (folder / PAGE).write_text(page, encoding="utf-8")


def _figures(result: Result) -> Iterator[tuple[str, Figure]]:
    """Those of the `FIGURES` that the result has, drawn one at a time."""
    yield "properties", bands.properties(result)
    if result.has_limits:
        yield "prior", bands.prior(result)
    if result.unknowns.constants:
        yield "constants", constants.priors_and_posteriors(result)
    cell = result.cells[0]
    if cell.cell.geometry is not None and cell.field is not None:
        yield "cell", draw_cell(cell.cell.geometry, cell.field)
    yield "fit", profiles.fit(result, cell)
    yield "residuals", profiles.residuals(result, cell)
    if result.samples is not None:
        yield "joint", chains.joint(result)
        yield "traces", chains.traces(result)


def _save(figure: Figure, stem: Path) -> str:
    """Save a figure in both formats, and return its PNG in base 64."""
    style.lay_out(figure)
    figure.savefig(stem.with_suffix(".png"), dpi=200)
    figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})
    return base64.b64encode(stem.with_suffix(".png").read_bytes()).decode()
