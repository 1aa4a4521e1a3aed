"""The files of a plan."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from pnfem.experiment.study import Study
from pnfem.planning import summary
from pnfem.planning.case_text import PARTS, PROGRAMME, write_programme
from pnfem.planning.plan import Plan
from pnfem.planning.programme import Programme
from pnfem.properties.catalogue import PROPERTIES
from pnfem.results.summaries import write_csv

PAGE, _BANDS, _STEPS, _NEXT = "plan.html", "plan-bands.csv", "steps.csv", "next.csv"
PLAN_FILES = (
    PAGE,
    _BANDS,
    _STEPS,
    _NEXT,
    PROGRAMME,
    f"{PARTS}/*.toml",
    f"{PARTS}/*.csv",
    "figures/plan-*",
)


def write_plan(plan: Plan, source: Study, folder: Path) -> None:
    """Write them all into an empty folder. The `source` is the study as it was given."""
    _write_bands(plan, folder / _BANDS)
    if plan.study is not None:
        write_programme(plan, source, folder)
    if plan.study is not None and plan.study.cases:
        _write_rows(folder / _STEPS, _steps(plan.study))
    if plan.candidates:
        headings = [
            "measurement",
            "mean",
            *(PROPERTIES[name].words for name in plan.aim.properties),
        ]
        shares = ([each.what, each.mean, *each.narrowing.values()] for each in plan.candidates)
        _write_rows(folder / _NEXT, [headings, *shares])
    _write_page(plan, folder)


def _write_bands(plan: Plan, path: Path) -> None:
    c, kelvins = np.meshgrid(plan.concentration, plan.aim.temperatures or [np.nan])
    where = c.ravel(), kelvins.ravel() if plan.aim.temperatures else None
    columns = {"concentration [mol/m3]": c.ravel(), "temperature [K]": kelvins.ravel()}
    for name in plan.properties:
        entry, band = PROPERTIES[name], plan.after.band(name, *where)
        unit = f" [{entry.unit}]" * bool(entry.unit)
        for limit, values in (("", band.value), (" 2.5%", band.lower), (" 97.5%", band.upper)):
            columns[f"{entry.words}{limit}{unit}"] = values
    write_csv(path, columns)


def _steps(study: Study) -> Iterator[Sequence[object]]:
    """Headings, and each cell's steps and images in the order of their times."""
    yield "cell", "step", "start [s]", "duration [s]", "current [mA]", "current density [mA/cm2]"
    for name, case in zip(study.names, study.cases, strict=True):
        programme, area = Programme.of(case), case.cell.area
        rows: list[tuple[float, str, object, object, object]] = [
            (
                start,
                "current" if density else "rest",
                length,
                1e3 * area * density if area else "",
                0.1 * density,
            )
            for start, length, density in zip(
                programme.edges, programme.lengths, programme.densities, strict=False
            )
        ]
        rows += [(time, "image", "", "", "") for time in programme.image_times]
        for start, what, *rest in sorted(rows, key=lambda row: (row[0], row[1] != "image")):
            yield name, what, start, *rest


def _write_rows(path: Path, rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([f"{v:z.7g}" if isinstance(v, float) else v for v in row] for row in rows)


def _write_page(plan: Plan, folder: Path) -> None:
    # Matplotlib is slow to load, and a plan that is not written needs none.
    from pnfem.planning import figures
    from pnfem.report.figures import as_files
    from pnfem.report.page import template, write_figures

    images = write_figures(
        {name: as_files(make) for name, make in figures.of(plan).items()}, folder
    )
    page = template("planning/page.html.jinja").render(plan=plan, images=images, summary=summary)
    (folder / PAGE).write_text(page, encoding="utf-8")
