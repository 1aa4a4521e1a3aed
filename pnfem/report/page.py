"""The report as one self-contained page."""

import base64
import gc
from pathlib import Path

import jinja2
import matplotlib.style

from pnfem.report import figures, wording
from pnfem.report.outputs import FIGURES, PAGE
from pnfem.results.result import Result
from pnfem.results.summaries import solvent_frame_band


def write_page(result: Result, folder: Path) -> None:
    """Write the page, and each of its figures as PNG and PDF."""
    (folder / "figures").mkdir(exist_ok=True)
    possible = {
        "cell": result.cell.geometry,
        "prior": result.has_limits,
        "joint": result.samples,
        "traces": result.samples,
    }
    names = [name for name in FIGURES if possible.get(name, True)]
    images = {name: _draw(result, name, folder / "figures") for name in names}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pnfem.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    c0, (unit, written) = result.cell.initial_concentration, wording.diffusivity_unit(result)
    t = result.transference_number(c0)
    t0 = solvent_frame_band(result, t, c0)
    page = environment.get_template("page.html.jinja").render(
        result=result,
        run=result.run,
        images=images,
        diffusivity=f"{wording.with_limits(result.diffusivity(c0), 1 / unit)} × {written}",
        transference_number=wording.with_limits(t),
        solvent_frame=t0 and wording.with_limits(t0),
        trends=wording.trends(result),
        table=wording.property_table(result),
        noise=wording.noise_sentence(result),
        verdict=wording.verdict(result),
    )
    (folder / PAGE).write_text(page, encoding="utf-8")


def _draw(result: Result, name: str, folder: Path) -> str:
    """Save a figure, and return its PNG in base 64."""
    with matplotlib.style.context(["default", figures.STYLE]):
        figure = getattr(figures, name)(result)
        figures.lay_out(figure)
        figure.savefig(folder / f"{name}.png", dpi=200)
        figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
    del figure
    gc.collect(0)  # a figure's pixels hang in reference cycles
    return base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
