"""The cells of an Excel workbook. Formulas are never evaluated: their stored values are read."""

import io
import warnings
import zipfile
from pathlib import Path

from pnfem.errors import InputError
from pnfem.problem.limits import LARGEST_FILE
from pnfem.readers import cells
from pnfem.readers.cells import Row


def is_workbook(raw: bytes) -> bool:
    """Whether a file is a spreadsheet of some kind, whatever its name says."""
    return raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_rows(raw: bytes, path: Path, sheet: str | None) -> list[Row]:
    """The rows of the named sheet, or of the only one that holds a table of numbers."""
    try:
        sheets = _read(raw, path, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(
            f"{path}: this is not an xlsx workbook, or it is damaged ({error}); save it as xlsx or CSV"
        ) from None
    tables = [
        name
        for name, rows in sheets.items()
        if sum(sum(map(cells.looks_numeric, row)) >= 2 for _, row in rows[:1000]) >= 2
    ]
    if len(tables) > 1:
        raise InputError(
            f"{path}: several sheets hold numbers ({', '.join(map(repr, tables))}); choose one in the "
            'case file with sheet = "..."'
        )
    return sheets[tables[0]] if tables else []


def _read(raw: bytes, path: Path, wanted: str | None) -> dict[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > LARGEST_FILE:
            raise InputError(
                f"{path}: unpacked, it is past the limit of {LARGEST_FILE // 10**6} MB; use CSV"
            )
    sheets = {}
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        if wanted is not None and wanted not in book.sheetnames:
            raise InputError(
                f"{path}: it has no sheet {wanted!r}; its sheets are {book.sheetnames}"
            )
        for sheet in book.worksheets if wanted is None else [book[wanted]]:
            sheet.reset_dimensions()  # some programs state them wrongly
            rows = (["" if v is None else str(v).strip() for v in row] for row in sheet.values)
            sheets[sheet.title] = [(line, row) for line, row in enumerate(rows, 1) if any(row)]
    return sheets
