"""BioLogic's text export, from EC-Lab or BT-Lab.

The first line names the program, and the second counts the lines of settings, the last of which holds
the headings. Both may be left out. The user chooses the columns, Windows the decimal mark, and the time
may be a date. Techniques that are linked share a clock, and each has a file of its own. If they run in
a loop, the settings list the rows of each pass.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.readers import units
from pnfem.readers.logs import roles
from pnfem.readers.logs.format import Format, has_headings
from pnfem.readers.logs.log_columns import LogColumns
from pnfem.readers.logs.rows import Rows
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.times import parse_moment

_GALVANOSTATIC = 1  # among the modes


class ECLab(Format):
    """An mpt file. Without a column of current, that of the charge since the last row gives it."""

    name = "EC-Lab text"
    signature = r"(?i)(EC|BT)-Lab ASCII FILE"
    known_by = ("time", "ewe, <ewe>, ecell, ox, <i>")
    first_line = b"-Lab ASCII FILE"
    heading_line = r"^(.*[\t;,\"])? *time/s\b"
    headings: ClassVar[Mapping[str, str]] = {
        "time": "time",
        "current": "i, <i>",
        "voltage": "ecell, ewe-ece, <ewe-ece>, ewe, <ewe>",
        "step": "ns",
        "charge": "(q-qo), dq",
        "charge since last row": "dq",
    }
    rest_code = 3
    techniques = True

    @classmethod
    def recognises(cls, sheet: Sheet) -> bool:
        if re.match(r"(?i)\W*EC-Lab (SETTING|LOG) FILE", sheet.head):
            raise InputError(
                f"{sheet.source}: this holds EC-Lab's settings, and no data; name the mpr file, or "
                "its export as text"
            )
        return super().recognises(sheet)

    def is_rest(self) -> bool:
        technique = "\n".join(self.sheet.head.split("\n")[:8])
        counts = has_headings(self.sheet, "time", "dq, (q-qo), control", lines=300)
        return "Open Circuit Voltage" in technique and not counts

    def without_current(self) -> str:
        return "export it again from EC-Lab, with I/mA or <I>/mA among its columns"

    def complete(self, rows: Rows, columns: LogColumns) -> Rows:
        new_loop = np.isin(np.arange(len(rows)), self._loops())
        rows = replace(rows, new_loop=new_loop).with_parts(started=self._started())
        controls = [
            j for j in columns.named(roles.SET_CURRENT, "control") if _is_current(columns, j)
        ]
        modes = columns.named(roles.STATE, "mode")
        if not controls or not modes or rows.parts[0].kind != units.CURRENT:
            return rows
        # One column may hold the set current in some modes, and the set voltage in others.
        is_set = columns.table.column(modes[0]) == _GALVANOSTATIC
        amperes = 1e-3 * columns.table.column(controls[0])
        rows = replace(rows, set_current=np.where(is_set & (amperes != 0), amperes, np.nan))
        return rows.with_parts(
            headings={**rows.parts[0].headings, "set_current": columns.title(controls[0])}
        )

    def _loops(self) -> list[int]:
        """The first row of each pass."""
        settings = self.sheet.text[: self.sheet.find(self.heading_line) or 0]
        return list(map(int, re.findall(rb"Loop \d+ from point number (\d{1,9})", settings)))

    def _started(self) -> NDArray | None:
        """When the acquisition began, and with it the clock."""
        date = re.search(r"Acquisition started on :([^\n\t;\"]*)", self.sheet.head)
        started = date and parse_moment(date[1].strip(", "))
        return started.readings if started and started.form == "date" else None


def _is_current(columns: LogColumns, index: int) -> bool:
    return columns.headings[index].unit in ("mA", "V/mA")
