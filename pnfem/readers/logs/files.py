"""Read a log, from one file or several, in whichever format each has."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.findings import Findings
from pnfem.problem.wording import duration
from pnfem.readers.logs import clock, counter, signs, switches
from pnfem.readers.logs.format import Format
from pnfem.readers.logs.instruments import eclab_binary, format_of
from pnfem.readers.logs.log_columns import LogColumns
from pnfem.readers.logs.rows import Rows
from pnfem.readers.logs.table_reader import TableReader
from pnfem.readers.schema import CurrentSection, LogSection, VoltageSection
from pnfem.readers.tables.arrays import Array, read_arrays
from pnfem.readers.tables.files import only_sheet, open_sheets
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import ArrayTable, Table
from pnfem.readers.tables.times import likelier
from pnfem.readers.text import read_bytes
from pnfem.readers.time_column import Zero
from pnfem.readers.units import Kind


@dataclass(frozen=True, eq=False)
class Log:
    """What a log says, in SI units.

    Attributes:
        times: Times that never fall [s]. The current is linear between them.
        currents: The current [A] or the current density [A/m²] at each.
        kind: Which of the two it is.
        area: The area [m²] that the instrument divided its current by, if it says so.
        zero: What is known of its time 0.
        voltage: Two rows, the times [s] and the voltages [V]; None if the log has none.
    """

    times: NDArray
    currents: NDArray
    kind: Kind
    area: float | None
    zero: Zero
    voltage: NDArray | None


def read_log(
    folder: Path, section: CurrentSection, findings: Findings, *, with_voltage: bool = False
) -> Log:
    """The log that the [current] of a case file in this `folder` names. It may have to have a voltage."""
    needed = ("current", "voltage") if with_voltage else ("current",)
    rows = _read_parts(folder, _Wanted(section, needed), findings)
    source = rows.parts[0].source
    if len(rows) < 2:
        raise InputError(f"{source}: a log needs two rows or more; or use [current] value")
    measures = {(part.kind, part.area) for part in rows.parts}
    if len(measures) > 1:
        raise InputError(
            f"{source}: some parts of the log give a current and others a current density, or their "
            "areas differ; export them all in the same way"
        )

    rows, start = clock.one_clock(rows, section.start, findings)
    rows = signs.give_signs(rows, findings)
    changes = switches.find_switches(rows)
    rests = switches.pauses(rows, findings)
    checked = counter.check_charge(rows, changes, findings)
    if checked is None:
        switches.warn_of_ramps(rows, changes, rests, findings)
    else:
        rows, changes = checked

    times, currents = switches.piecewise_linear(rows, changes, rests)
    zero = Zero(start, absolute=start is not None and rows.parts[0].form != "elapsed")
    return Log(times, section.sign * currents, *measures.pop(), zero, _voltage(rows))


def read_voltage_log(
    folder: Path, section: VoltageSection, zero: Zero, findings: Findings
) -> NDArray | None:
    """The times [s] and the voltages [V] of a log that is not the current's, on the clock of that."""
    rows = _read_parts(folder, _Wanted(section, ("voltage",)), findings)
    source, form = rows.parts[0].source, rows.parts[0].form
    if len(rows) < 2:
        raise InputError(f"{source}: a log needs two rows or more")
    start = section.start
    if start is None and (form in ("date", "time of day") or (form == "h:mm:ss" and zero.absolute)):
        start = zero.moment
        if start is None or (form == "date" and start.form != "date"):
            raise InputError(
                f"{source}: its clock tells the {form}, and it is not known when the current's time 0 "
                'was; give that as [current] start, like "2025-03-14 22:30:00"'
            )
    rows, began = clock.one_clock(rows, start, findings)
    if began is not None and zero.moment is not None and began.form == zero.moment.form == "date":
        moments = likelier(np.hstack([zero.moment.readings, began.readings]))[0]
        if moments[1] != moments[0]:
            findings.notes.append(
                f"{source}: by its starting date, its clock began {duration(moments[1] - moments[0])} "
                "after the current's, and that is added to its times."
            )
            rows = rows.with_time(rows.time + moments[1] - moments[0])
    return _voltage(rows)


def _voltage(rows: Rows) -> NDArray | None:
    if rows.voltage is None:
        return None
    both = np.stack([rows.time, rows.voltage])
    return both[:, ~np.isnan(rows.voltage)] if np.isnan(rows.voltage).any() else both


class _Wanted(NamedTuple):
    """A case file's table, and the keys of the columns that its log must have besides the time."""

    section: LogSection
    needed: tuple[str, ...]

    def reader(self, table: Table, sheet: Sheet, form: Format) -> TableReader:
        section = self.section
        return TableReader(
            LogColumns(table, form, section.units, section.columns, self.needed), sheet
        )


def _read_parts(folder: Path, wanted: _Wanted, findings: Findings) -> Rows:
    tables = []
    for name, sheets in wanted.section.parts():
        tables += _read_file(folder / name, sheets, wanted, findings)
    return Rows.join([table for table in tables if len(table)] or tables)


def _read_file(path: Path, names: Sequence[str], wanted: _Wanted, findings: Findings) -> list[Rows]:
    """The rows of each table of the log that is in a file, or in its sheets with these `names`."""

    def read(form: Format, sheet: Sheet, tables: Sequence[Table]) -> list[Rows]:
        readers = [wanted.reader(table, sheet, form) for table in tables]
        return [reader.read(findings) for reader in _logs_among(readers, findings)]

    raw = read_bytes(path)
    no_text = Sheet(str(path), "")
    if eclab_binary.recognises(raw):
        binary, table = eclab_binary.read(raw, path)
        return read(binary, no_text, [table])
    arrays = read_arrays(raw, path)
    if arrays is not None:
        return read(Format(), no_text, [_as_table(arrays, path)])

    sheets = open_sheets(raw, path, names)
    if len(sheets) > 1 and not names:
        sheets = _sheets_of_the_log(sheets, path, wanted)
    found: list[Rows] = []
    for sheet in sheets:
        form = format_of(sheet)
        rows = read(form, sheet, form.tables(sheet))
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
        form = format_of(sheet)
        try:
            if any(wanted.reader(table, sheet, form).is_log() for table in form.tables(sheet)):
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
