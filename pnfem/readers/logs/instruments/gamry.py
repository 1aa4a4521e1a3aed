"""Gamry's DTA file.

It begins with EXPLAIN, and is a list of objects, each on a line that starts with its name. A TABLE's
rows follow it, indented: headings, units and numbers. The measurement is in CURVE, or in CURVE1, CURVE2
and so on. An OCVCURVE is a rest before it, with a clock of its own. An aborted run ends with one more
object.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from pnfem.errors import InputError
from pnfem.readers.logs.format import Format
from pnfem.readers.logs.log_columns import LogColumns
from pnfem.readers.logs.rows import Rows
from pnfem.readers.tables.finding import find_tables
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import Table
from pnfem.readers.tables.times import parse_moment

_TABLE = re.compile(rb"\"?(\w+)\"?[\t;, ]+\"?TABLE\b.*\n")
_NEXT_OBJECT = re.compile(rb"\n\"?[A-Z]\w\w")


class Gamry(Format):
    """A DTA file. A sequence writes one for each step, and their dates place them in time."""

    name = "Gamry DTA"
    signature = r"\A\W*EXPLAIN\b"
    headings: ClassVar[Mapping[str, str]] = {"time": "t", "current": "im", "voltage": "vf"}
    techniques = True

    def tables(self) -> list[Table]:
        curves = [part for name, part in self._parts if re.fullmatch(r"CURVE\d*", name)]
        if not curves:
            there = ", ".join(name for name, _ in self._parts) or "none"
            raise InputError(
                f"{self.sheet.source}: it has no table CURVE (its tables: {there}); name the file of a "
                "chronopotentiometry, a chronoamperometry or a charge"
            )
        filled = list(filter(_has_rows, curves)) or curves
        return [*self._rests, *(table for curve in filled for table in find_tables(curve))]

    def choose(self, table: Table, chosen: Mapping[str, str | int]) -> Mapping[str, str | int]:
        # What the case file names is a column of the measurement. The rest has fewer.
        return {} if table in self._rests else chosen

    def is_rest(self) -> bool:
        tag = re.search(r"(?m)^TAG\W+(CORPOT|PWR800_READVOLTAGE)\b", self.sheet.head)
        return bool(tag or self._rests)

    def complete(self, rows: Rows, columns: LogColumns) -> Rows:
        """Time 0 is the start of the measurement, and the file's date is that of the rest before it."""
        delay = max((np.nanmax(table.column(1)) for table in self._rests), default=0.0)
        rows = replace(rows, step_time=rows.time)
        if columns.table in self._rests:
            rows = rows.with_time(rows.time - delay)
        date, time = (
            re.search(rf"(?m)^{key}\tLABEL\t(.*?)\t", self.sheet.head) for key in ("DATE", "TIME")
        )
        started = parse_moment(f"{date[1]} {time[1]}") if date and time else None
        return rows if started is None else rows.with_parts(started=started.readings + delay)

    @cached_property
    def _rests(self) -> list[Table]:
        rests = [part for name, part in self._parts if name == "OCVCURVE" and _has_rows(part)]
        return [table for rest in rests for table in find_tables(rest)]

    @cached_property
    def _parts(self) -> list[tuple[str, Sheet]]:
        """The name and the text of each table."""
        parts = []
        for piece in self.sheet.cut_at(b"TABLE")[1:]:
            if table := _TABLE.match(piece.text):
                following = _NEXT_OBJECT.search(piece.text, table.end() - 1)
                stop = following.start() + 1 if following else None
                parts.append((table[1].decode(), piece.part(table.end(), stop)))
        return parts


def _has_rows(part: Sheet) -> bool:
    """A run that was aborted may have begun a table, and written no row in it."""
    return part.head.strip().count("\n") >= 2
