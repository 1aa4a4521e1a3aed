"""The files of a result."""

import os
from pathlib import Path

from pnfem.results import store, summaries
from pnfem.results.result import Result
from pnfem.runtime.folder import CHECKPOINT, Folder

PAGE = "report.html"
FIGURES = ("properties", "prior", "cell", "fit", "residuals", "joint", "traces")
REPORT_FILES = (PAGE, *(f"figures/{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")))
RESULT_FILES = (
    store.POSTERIOR,
    store.FIT,
    summaries.PROPERTIES,
    summaries.SUMMARY,
    *REPORT_FILES,
    CHECKPOINT,
)


def write_all(result: Result, folder: Path) -> None:
    """Write every file of a result into an empty folder."""
    from pnfem.report.page import write_page

    store.write_result(result, folder)
    summaries.write_properties(result, folder)
    summaries.write_summary(result, folder)
    write_page(result, folder)


def write_report(result: Result | str | os.PathLike[str], out: str | os.PathLike[str]) -> Path:
    """Write the page and figures of a result, or of a stored one, to `out`; return the page's path."""
    from pnfem.report.page import write_page

    result = result if isinstance(result, Result) else store.read_result(result)
    folder = Folder(out, REPORT_FILES, force=True)
    try:
        with folder.staging() as scratch:
            write_page(result, scratch)
    finally:
        folder.close()
    return folder.path / PAGE
