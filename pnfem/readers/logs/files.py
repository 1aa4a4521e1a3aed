"""Read the rows of a log, from one file or several, in whichever format each has."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from pnfem.errors import InputError
from pnfem.problem.findings import Findings
from pnfem.readers.logs.format import Format
from pnfem.readers.logs.instruments import format_of, read_binary
from pnfem.readers.logs.log_columns import LogColumns
from pnfem.readers.logs.rows import Rows
from pnfem.readers.logs.table_reader import TableReader
from pnfem.readers.schema import LogSection
from pnfem.readers.tables.arrays import Array, read_arrays
from pnfem.readers.tables.files import only_sheet, open_sheets
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import ArrayTable, Table
from pnfem.readers.text import read_bytes


def read_rows(
    folder: Path, section: LogSection, needed: tuple[str, ...], findings: Findings
) -> Rows:
    """The rows of the files that a table of a case file names. They must have the `needed` columns."""
    tables = []
    for name, sheets in section.parts():
        tables += _read_file(folder / name, sheets, _Wanted(section, needed), findings)
    return Rows.join([table for table in tables if len(table)] or tables)


class _Wanted(NamedTuple):
    """A case file's table, and the keys of the columns that its log must have besides the time."""

    section: LogSection
    needed: tuple[str, ...]

    def readers(self, form: Format, tables: Sequence[Table]) -> list[TableReader]:
        units, chosen = self.section.units, self.section.columns
        return [TableReader(LogColumns(each, form, units, chosen, self.needed)) for each in tables]


def _read_file(path: Path, names: Sequence[str], wanted: _Wanted, findings: Findings) -> list[Rows]:
    """The rows of each table of the log that is in a file, or in its sheets with these `names`."""

    def read(form: Format, tables: Sequence[Table]) -> list[Rows]:
        readers = _logs_among(wanted.readers(form, tables), findings)
        return [reader.read(findings) for reader in readers]

    raw = read_bytes(path)
    if binary := read_binary(raw, path):
        del raw  # here and below, a long file is not to be in memory twice
        return read(binary[0], [binary[1]])
    if arrays := read_arrays(raw, path):
        return read(Format(Sheet(str(path), b"")), [_as_table(arrays, path)])
    sheets = open_sheets(raw, path, names)
    del raw

    if len(sheets) > 1 and not names:
        sheets = _sheets_of_the_log(sheets, path, wanted)
    found: list[Rows] = []
    for sheet in sheets:
        files = format_of(sheet).files_in(sheet)
        rows = [each for form in files for each in read(form, form.tables())]
        if found and not names and not _continues(found[-1], rows[0]):
            only_sheet(sheets, path, _AS_A_LIST)
        found += rows
    return found


_AS_A_LIST = ', or list the parts of one log in their order, with sheet = ["...", "..."]'


def _sheets_of_the_log(sheets: list[Sheet], path: Path, wanted: _Wanted) -> list[Sheet]:
    """Of a workbook's sheets, those that its instrument keeps the log in, or the only log."""
    for form in map(format_of, sheets):
        own = [
            s for s in sheets if form.sheets and re.fullmatch(form.sheets, s.name, re.IGNORECASE)
        ]
        if own:
            return own
    logs = []
    for sheet in sheets:
        file = format_of(sheet)(sheet)
        try:
            if any(reader.is_log() for reader in wanted.readers(file, file.tables())):
                logs.append(sheet)
        except InputError:
            logs.append(sheet)
    return [only_sheet(logs or sheets, path, _AS_A_LIST)]


def _continues(earlier: Rows, later: Rows) -> bool:
    """Whether a sheet goes on where another ends, and so is not another channel's."""
    return bool(len(earlier) and len(later) and later.time[0] >= earlier.time[-1] > earlier.time[0])


def _logs_among(readers: list[TableReader], findings: Findings) -> Iterator[TableReader]:
    """The tables of a sheet that are the log. Others are passed over, if they cannot be part of it."""
    if len(readers) == 1:
        yield readers[0]
        return
    logs = [reader for reader in readers if _is_log(reader)]
    if not logs:
        logs = [max(readers, key=lambda reader: len(reader.table))]
    widths = {reader.table.width for reader in logs}
    for reader in readers:
        table = reader.table
        lines = f"{table.source}, lines {table.lines[0]} to {table.lines[-1]}"
        before = table.lines[0] < logs[0].table.lines[0]
        titled = before and bool(table.preamble)
        if reader in logs:
            yield reader
        elif (table.width in widths and not titled) or (not before and _has_time(reader)):
            raise InputError(
                f"{lines}: these rows may be part of the log, but the line above them does not head "
                "a time and a current; mend that line, or remove them"
            )
        else:
            findings.sources.append(f"{lines}: another table, passed over")


def _is_log(reader: TableReader) -> bool:
    return _has_time(reader) and reader.is_log()


def _has_time(reader: TableReader) -> bool:
    try:
        return reader.has_time()
    except InputError:  # it lacks the column that the case file names
        return False


def _as_table(arrays: list[Array], path: Path) -> Table:
    """The longest vectors of a file, side by side under their names; or its only matrix."""
    if len(arrays) == 1 and len(arrays[0].shape) == 2:
        matrix = arrays[0].values()
        wide = matrix.shape[1] > matrix.shape[0]
        return ArrayTable.of(str(path), list(matrix if wide else matrix.T), [])
    length = max((array.shape[0] for array in arrays if len(array.shape) == 1), default=0)
    vectors = [array for array in arrays if array.shape == (length,)]
    if not 2 <= len(vectors) <= 20:
        raise InputError(
            f"{path}: a log needs vectors of time and current, of one length, and at most 20 such; it "
            f"holds {', '.join(map(str, arrays[:30]))}"
        )
    return ArrayTable.of(str(path), [v.values() for v in vectors], [v.heading for v in vectors])
