"""Princeton Applied Research's par file, from VersaStudio.

Its sections are between tags, and the numbers are in <Segment1>. Their headings follow "Definition=",
and end with a 0 that heads no column.
"""

from collections.abc import Mapping
from typing import ClassVar

from pnfem.errors import InputError
from pnfem.readers.logs.format import Format
from pnfem.readers.tables.finding import find_tables
from pnfem.readers.tables.table import Table


class VersaStudio(Format):
    """A file with its numbers as text. All its actions share one table and one clock."""

    name = "VersaStudio"
    signature = r"(?m)^\W*(Name=VersaStudio|Definition=Segment #)"
    headings: ClassVar[Mapping[str, str]] = {"current": "i", "voltage": "e", "step": "segment #"}
    ends_logged = True

    def tables(self) -> list[Table]:
        segments = [each.cut_at(b"</Segment")[0] for each in self.sheet.cut_at(b"Definition=")[1:]]
        tables: list[Table] = [
            table for each in segments if each.count("\n") > 1 for table in find_tables(each)
        ]
        if not tables:
            raise InputError(
                f"{self.sheet.source}: it holds no rows of numbers, which VersaStudio may have saved in "
                "a binary file; export the data from VersaStudio as text"
            )
        for table in tables:
            for _, row in table.preamble[:1]:
                row[:] = [cell.removeprefix("Definition=") for cell in row if cell != "0"]
            table.width = int(table.counts().max())
        return tables
