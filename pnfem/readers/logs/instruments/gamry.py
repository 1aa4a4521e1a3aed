"""Gamry's DTA file.

It begins with EXPLAIN, and is a list of objects, each on a line that starts with its name. A TABLE's
rows follow it, indented: headings, units and numbers. The measurement is in CURVE, or in CURVE1, CURVE2
and so on. An OCVCURVE before it has a clock of its own. An aborted run ends with one more object.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from pnfem.errors import InputError
from pnfem.readers.logs.format import Format
from pnfem.readers.logs.rows import Rows
from pnfem.readers.tables.finding import find_tables
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import Table
from pnfem.readers.tables.times import parse_moment

_TABLE = re.compile(r"\n\"?(\w+)\"?[\t;, ]+\"?TABLE\b.*\n")
_NEXT_OBJECT = re.compile(r"\n\"?[A-Z]\w\w")


class Gamry(Format):
    """A DTA file. A sequence writes one for each step, and their dates place them in time."""

    name = "Gamry DTA"
    headings: ClassVar[Mapping[str, str]] = {"time": "t", "current": "im", "voltage": "vf"}

    def recognises(self, sheet: Sheet) -> bool:
        return bool(re.match(r"\W*EXPLAIN\b", sheet.head))

    def tables(self, sheet: Sheet) -> list[Table]:
        parts = _parts(sheet)
        curves = [part for name, part in parts if re.fullmatch(r"CURVE\d*", name)]
        if not curves:
            there = ", ".join(name for name, _ in parts) or "none"
            raise InputError(
                f"{sheet.source}: it has no table CURVE (its tables: {there}); name the file of a "
                "chronopotentiometry, a chronoamperometry or a charge"
            )
        # A run that was aborted may have begun a table, and written no row in it.
        filled = [curve for curve in curves if curve.text.strip().count("\n") >= 2]
        return [table for curve in filled or curves for table in find_tables(curve)]

    def is_rest(self, sheet: Sheet) -> bool:
        return bool(re.search(r"(?m)^TAG\W+(CORPOT|PWR800_READVOLTAGE)\b", sheet.head))

    def complete(self, rows: Rows, sheet: Sheet) -> Rows:
        date, time = (
            re.search(rf"(?m)^{key}\tLABEL\t(.*?)\t", sheet.head) for key in ("DATE", "TIME")
        )
        started = parse_moment(f"{date[1]} {time[1]}") if date and time else None
        if started is None:
            return rows
        delay = 0.0
        for name, part in _parts(replace(sheet, text=sheet.text[:5_000_000])):
            if name == "OCVCURVE" and part.text.strip().count("\n") >= 2:
                delay = float(np.nanmax(find_tables(part)[0].column(1)))
        return rows.with_parts(started=started.readings + delay)


def _parts(sheet: Sheet) -> list[tuple[str, Sheet]]:
    """The name and the text of each table."""
    parts = []
    for table in _TABLE.finditer(sheet.text):
        following = _NEXT_OBJECT.search(sheet.text, table.end() - 1)
        stop = following.start() + 1 if following else None
        parts.append((table[1], sheet.part(table.end(), stop)))
    return parts
