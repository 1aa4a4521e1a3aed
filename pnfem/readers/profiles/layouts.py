"""Read one file of profiles, in whichever layout it has."""

from collections.abc import Iterator
from pathlib import Path

from pnfem.errors import InputError
from pnfem.problem.findings import Findings
from pnfem.readers.columns import Column, Columns
from pnfem.readers.headings import POSITION
from pnfem.readers.profiles import arrays, long
from pnfem.readers.profiles.headers import find_headers
from pnfem.readers.profiles.matrix import read_matrix
from pnfem.readers.profiles.request import Points, Request
from pnfem.readers.tables.arrays import read_arrays
from pnfem.readers.tables.files import only_sheet, open_sheets
from pnfem.readers.tables.finding import find_tables
from pnfem.readers.tables.table import Table
from pnfem.readers.text import read_bytes


def read_file(
    path: Path, time: float | None, sheet: str | None, request: Request, findings: Findings
) -> Iterator[dict[str, Column]]:
    """The columns of the points in each of a file's tables, by their keys.

    Args:
        path: The file.
        time: The time [s] of its profile, if it holds only one.
        sheet: The sheet that the case file names, if any.
        request: What is wanted.
        findings: Is told what was read.
    """

    def record(source: str, points: Points) -> None:
        taken = [column.describe(key) for key, column in points.columns.items() if column.unit]
        findings.read(source, points.layout, taken)

    raw = read_bytes(path)
    named = read_arrays(raw, path)
    if named is None:
        sheets = open_sheets(raw, path, [sheet] if sheet else [])
        tables = _profiles_among(list(find_tables(only_sheet(sheets, path))), request, findings)
    else:
        table = arrays.as_table(named, request)
        if table is None:
            points = arrays.read_named(named, request, time)
            record(str(path), points)
            yield points.columns
        tables = [] if table is None else [table]
    if time is not None and len(tables) > 1:
        raise InputError(
            f"{path}, line {tables[1].lines[0]}: a second table begins here, and the file should hold "
            "one profile; keep only one"
        )
    for table in tables:
        points = _read_table(table, time, request)
        record(table.source, points)
        findings.notes += table.notes
        yield points.columns


def _read_table(table: Table, time: float | None, request: Request) -> Points:
    if time is not None:
        return long.read_one_profile(table, request, time)
    if request.layout in ("matrix", "transposed"):
        return read_matrix(table, request) or long.read_long(table, request)
    points = None
    if not long.has_long_headings(table, request):
        points = long.read_blocks(table, request)
        if points is None and request.layout is None:
            points = read_matrix(table, request)
    return points or long.read_long(table, request)


def _profiles_among(tables: list[Table], request: Request, findings: Findings) -> list[Table]:
    """The tables of a sheet, without those of settings that come before the profiles."""

    def is_headed(table: Table) -> bool:
        columns = Columns(table, request.roles, request.units, request.chosen)
        return bool(columns.matches(POSITION) or find_headers(table, request))

    first = next((k for k, table in enumerate(tables) if len(tables) > 1 and is_headed(table)), 0)
    for table in tables[:first]:
        if table.width == tables[first].width and not table.preamble:
            return tables
    findings.sources += [
        f"{table.source}, lines {table.lines[0]} to {table.lines[-1]}: another table, passed over"
        for table in tables[:first]
    ]
    return tables[first:]
