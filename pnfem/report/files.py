"""The names of the report's files."""

PAGE = "report.html"
FIGURES = ("properties", "prior", "constants", "cell", "fit", "residuals", "joint", "traces")
REPORT_FILES = (PAGE, *(f"figures/{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")))
