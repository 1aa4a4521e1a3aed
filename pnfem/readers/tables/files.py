"""Open a data file as what its content shows it to be, whatever its name."""

from collections.abc import Sequence
from pathlib import Path

from pnfem.errors import InputError
from pnfem.problem.limits import MOST_POINTS
from pnfem.readers.tables import spreadsheets
from pnfem.readers.tables.finding import find_tables, holds_numbers
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import Table
from pnfem.readers.text import as_utf8, read_bytes

_PICKLES = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
# Files that are not read, by their first bytes: what each is, and what to do instead.
_UNREAD: dict[bytes | tuple[bytes, ...], str] = {
    _PICKLES: "a pickle, which could run code; save the arrays with numpy.savez",
    b"\x1f\x8b": "compressed with gzip; unpack it",
    b"\x00\x01\x00\x00Standard ": "a database, such as Arbin's res file; export it as CSV or xlsx",
    b"CPYA": "an Origin project; export its worksheet as ASCII",
    b"PAR1": "a Parquet file, as only a log may be; save it as CSV",
}


def open_sheets(raw: bytes, path: Path, names: Sequence[str] = ()) -> list[Sheet]:
    """The text of a file; or of a workbook's sheets with these `names`, or else with numbers."""
    for start, what in _UNREAD.items():
        if raw.startswith(start):
            raise InputError(f"{path}: this is {what}")
    if not spreadsheets.is_workbook(raw):
        # Settings and headings have some lines too.
        if (raw.count(b"\n") or raw.count(b"\r")) > MOST_POINTS + 1000:
            raise InputError(
                f"{path}: the limit is {MOST_POINTS:,} rows or points; thin or average them"
            )
        return [Sheet(str(path), as_utf8(raw, path))]
    sheets = spreadsheets.read_sheets(raw, path, names)
    if names:
        return sheets
    return [sheet for sheet in sheets if holds_numbers(sheet)] or [Sheet(str(path), b"")]


def only_sheet(sheets: Sequence[Sheet], path: Path, more: str = "") -> Sheet:
    """The one sheet. If there are several, the message ends with what `more` can be done."""
    if len(sheets) > 1:
        names = ", ".join(repr(sheet.name) for sheet in sheets)
        raise InputError(
            f"{path}: several sheets hold numbers ({names}); choose one in the case file with "
            f'sheet = "..."{more}'
        )
    return sheets[0]


def read_table(path: Path, sheet: str | None = None) -> Table:
    """The one table of a text file, of a workbook, or of its sheet of this name."""
    sheets = open_sheets(read_bytes(path), path, [sheet] if sheet else [])
    first, *others = find_tables(only_sheet(sheets, path))
    if others:
        raise InputError(
            f"{first.source}, line {others[0].lines[0]}: a second table begins here; keep only one"
        )
    return first
