"""The report as one self-contained page."""

import base64
import functools
from pathlib import Path

import jinja2

from pnfem.bands import with_limits
from pnfem.observations.relaxation.combinations import about_the_splits
from pnfem.problem.wording import listed
from pnfem.properties.catalogue import PROPERTIES, TRANSPORT
from pnfem.report import figures, wording
from pnfem.report.files import PAGE
from pnfem.results.budget import error_budget
from pnfem.results.cells import agreement_sentence, disagreements
from pnfem.results.result import Result, band, solvent_frame_band
from pnfem.results.wording import advice, show_width
from pnfem.runtime.sharing import Map


def write_page(result: Result, folder: Path, share: Map = map) -> None:
    """Write the page, and each of its figures as PNG and PDF. They are drawn through `share`."""
    names, images = list(figures.of(result)), {}
    drawn = share(functools.partial(figures.draw, result), names)
    for name, (png, pdf) in zip(names, drawn, strict=True):
        stem = folder / "figures" / name
        stem.parent.mkdir(parents=True, exist_ok=True)
        Path(f"{stem}.png").write_bytes(png)
        Path(f"{stem}.pdf").write_bytes(pdf)
        images[name] = base64.b64encode(png).decode()
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pnfem", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    c0, shown = result.reference_concentration, result.display("diffusivity")
    t, t0 = result.transference_number(c0), solvent_frame_band(result, c0)
    budgets = error_budget(result)
    page = environment.get_template("report/page.html.jinja").render(
        result=result,
        run=result.run,
        images=images,
        diffusivity=f"{with_limits(result.diffusivity(c0), 1 / shown.scale)} × {shown.unit}",
        transference_number=with_limits(t),
        solvent_frame=t0 and with_limits(t0),
        title=wording.title(result),
        others={
            PROPERTIES[name]: with_limits(band(result, name, c0))
            for name in result.properties[len(TRANSPORT) :]
        },
        splits=list(about_the_splits(result)),
        combinations=wording.combination_table(result),
        trends=wording.trends(result),
        table=wording.property_table(result),
        constants=wording.constant_table(result),
        budgets=budgets,
        advice=advice(result, budgets),
        symbols={name: PROPERTIES[name].symbol for name in budgets},
        show_width=functools.partial(show_width, result),
        noise=functools.partial(wording.noise_sentence, result),
        name_of=figures.name_of,
        lengths=listed([f"{1e3 * own.cell.length:.5g}" for own in result.cells]),
        cells=wording.cell_table(result),
        agreement=agreement_sentence(result),
        disagreements=list(disagreements(result)),
        evidence=wording.evidence_table(result),
        dependence=wording.dependence(result),
        verdict=wording.verdict(result),
    )
    (folder / PAGE).write_text(page, encoding="utf-8")
