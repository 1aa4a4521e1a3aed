"""BioLogic's text export, from EC-Lab or BT-Lab.

The first line names the program, and the second counts the lines of settings, the last of which holds
the headings. Both may be left out. The user chooses the columns, Windows the decimal mark, and the time
may be a date. Sequences and loops share one table and one clock.
"""

import re
from collections.abc import Mapping
from typing import ClassVar

from pnfem.errors import InputError
from pnfem.readers.logs.format import Format, has_headings
from pnfem.readers.logs.rows import Rows
from pnfem.readers.tables.finding import find_tables
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import Table
from pnfem.readers.tables.times import parse_moment

_SIGNATURE = re.compile(r"(?i)(?:EC|BT)-Lab ASCII FILE")
_HEADINGS = re.compile(r"(?im)^(?:.*[\t;,\"])? *time/s\b.*")


class ECLab(Format):
    """An mpt file. Without a column of current, that of the charge since the last row gives it."""

    name = "EC-Lab text"
    headings: ClassVar[Mapping[str, str]] = {
        "time": "time",
        "current": "i, <i>",
        "voltage": "ecell, ewe-ece, <ewe-ece>, ewe, <ewe>",
        "step": "ns",
        "charge": "(q-qo), dq",
        "charge since last row": "dq",
    }

    def recognises(self, sheet: Sheet) -> bool:
        if re.match(r"(?i)\W*EC-Lab (SETTING|LOG) FILE", sheet.head):
            raise InputError(
                f"{sheet.source}: this holds EC-Lab's settings, and no data; name the mpr file, or "
                "its export as text"
            )
        signed = bool(_SIGNATURE.search(sheet.head[:1000]))
        return signed or has_headings(sheet, "time", "ewe, <ewe>, ecell, ox, <i>")

    def tables(self, sheet: Sheet) -> list[Table]:
        # Files that were joined end to end each have their settings, which are full of numbers.
        starts = [0, *(match.start() for match in re.finditer("Lab ASCII FILE", sheet.text))]
        starts = sorted({sheet.text.rfind("\n", 0, start) + 1 for start in starts})
        tables: list[Table] = []
        for start, stop in zip(starts, [*starts[1:], len(sheet.text)], strict=True):
            headings = _HEADINGS.search(sheet.text, start, min(stop, start + 1_000_000))
            if headings is not None:
                tables += find_tables(sheet.part(headings.start(), stop))
        return tables or list(find_tables(sheet))

    def is_rest(self, sheet: Sheet) -> bool:
        technique = "\n".join(sheet.head.split("\n")[:8])
        counts = has_headings(sheet, "time", "dq, (q-qo), control", lines=300)
        return "Open Circuit Voltage" in technique and not counts

    def without_current(self, sheet: Sheet) -> str:
        return "export it again from EC-Lab, with I/mA or <I>/mA among its columns"

    def complete(self, rows: Rows, sheet: Sheet) -> Rows:
        # The clock begins with the acquisition, and runs on through techniques that are linked.
        dates = [
            match[1]
            for match in re.finditer(r"Acquisition started on :([^\n\t;\"]*)", sheet.text)
            if len(rows) and sheet.text.count("\n", 0, match.start()) < rows.line[0]
        ]
        started = parse_moment(dates[-1].strip(", ")) if dates else None
        if started is None or started.form != "date":
            return rows
        return rows.with_parts(started=started.readings)
