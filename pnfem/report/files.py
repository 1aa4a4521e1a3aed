"""The names of the report's files."""

PAGE = "report.html"
FIGURES = (
    "properties",
    "prior",
    "cells",
    "constants",
    "cell",
    "fit",
    "residuals",
    "voltage",
    "tables",
    "joint",
    "traces",
)
# Each cell of a study has its own figures in figures/cells.
_STEMS = (*FIGURES, *(f"cells/*-{name}" for name in ("cell", "fit", "residuals", "voltage")))
REPORT_FILES = (PAGE, *(f"figures/{stem}.{kind}" for stem in _STEMS for kind in ("png", "pdf")))
