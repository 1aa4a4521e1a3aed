"""The report as one self-contained page."""

import base64
import functools
import gc
from collections.abc import Iterator
from pathlib import Path

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from pnfem.problem.properties import PROPERTIES, TRANSPORT
from pnfem.problem.wording import listed
from pnfem.report import bands, chains, constants, profiles, style, wording
from pnfem.report.files import PAGE
from pnfem.report.geometry import draw_cell
from pnfem.report.relaxations import MOST_RESTS, relaxations
from pnfem.report.tables import tables
from pnfem.results.budget import error_budget
from pnfem.results.cells import agreement_sentence, disagreements
from pnfem.results.combinations import about_the_splits
from pnfem.results.fits import CellResult
from pnfem.results.result import Result, band, solvent_frame_band
from pnfem.results.wording import advice, show_width


def write_page(result: Result, folder: Path) -> None:
    """Write the page, and each of its figures as PNG and PDF."""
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
    c0, shown = result.reference_concentration, wording.display(result, "diffusivity")
    t, t0 = result.transference_number(c0), solvent_frame_band(result, c0)
    budgets = error_budget(result)
    page = environment.get_template("page.html.jinja").render(
        result=result,
        run=result.run,
        images=images,
        diffusivity=f"{wording.with_limits(result.diffusivity(c0), 1 / shown.scale)} × {shown.unit}",
        transference_number=wording.with_limits(t),
        solvent_frame=t0 and wording.with_limits(t0),
        title=wording.title(result),
        others={
            PROPERTIES[name]: wording.with_limits(band(result, name, c0))
            for name in result.properties[len(TRANSPORT) :]
        },
        splits=list(about_the_splits(result)),
        combinations=wording.combination_table(result),
        most_rests=MOST_RESTS,
        trends=wording.trends(result),
        table=wording.property_table(result),
        constants=wording.constant_table(result),
        budgets=budgets,
        advice=advice(result, budgets),
        symbols={name: PROPERTIES[name].symbol for name in budgets},
        show_width=functools.partial(show_width, result),
        noise=functools.partial(wording.noise_sentence, result),
        name_of=_name,
        lengths=listed([f"{1e3 * own.cell.length:.5g}" for own in result.cells]),
        cells=wording.cell_table(result),
        agreement=agreement_sentence(result),
        disagreements=list(disagreements(result)),
        evidence=wording.evidence_table(result),
        dependence=wording.dependence(result),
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
    if len(result.cells) > 1:
        yield "cells", bands.ranges(result)
    for cell in result.cells:
        if cell.cell.geometry is not None and cell.field is not None:
            yield _name(cell, "cell"), draw_cell(cell.cell.geometry, cell.field)
        if cell.images is not None:
            yield _name(cell, "fit"), profiles.fit(result, cell.label, cell.images)
            yield _name(cell, "residuals"), profiles.residuals(result, cell.label, cell.images)
        if cell.voltage is not None:
            yield _name(cell, "voltage"), relaxations(result, cell.label, cell.voltage)
    if result.tables:
        yield "tables", tables(result)
    if result.samples is not None:
        yield "joint", chains.joint(result)
        yield "traces", chains.traces(result)


def _name(cell: CellResult, figure: str) -> str:
    """The name of one of a cell's own figures."""
    return f"cells/{cell.label}-{figure}" if cell.label else figure


def _save(figure: Figure, stem: Path) -> str:
    """Save a figure in both formats, and return its PNG in base 64."""
    style.lay_out(figure)
    stem.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(f"{stem}.png", dpi=200)
    figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
    return base64.b64encode(Path(f"{stem}.png").read_bytes()).decode()
