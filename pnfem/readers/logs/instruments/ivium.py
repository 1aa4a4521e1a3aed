"""Ivium's text export, from IviumSoft.

A line with the date comes first, and then headings and numbers between spaces. The rows have one more
column than there are headings: the last, a second potential, has none.
"""

import re

from pnfem.errors import InputError
from pnfem.readers.logs.format import Format
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import Table


class Ivium(Format):
    """An export of a transient."""

    name = "Ivium"
    signature = r"\d+[/.-]\d+[/.-]\d+ +\d+:\d\d:\d\d.*\n\s*time ?/s(\s+[IE] ?/\w+){2}\s*\n"

    @classmethod
    def recognises(cls, sheet: Sheet) -> bool:
        if re.search(r"(?m)^primary_data", sheet.head) and "\nMethod=" in sheet.head:
            raise InputError(
                f"{sheet.source}: this is IviumSoft's own file, whose columns have no headings; "
                "export the data as text"
            )
        return super().recognises(sheet)

    def tables(self) -> list[Table]:
        tables: list[Table] = list(super().tables())
        for table in tables:
            if table.preamble and len(table.preamble[-1][1]) == table.width - 1 == 3:
                table.preamble[-1][1].append("unnamed")
        return tables
