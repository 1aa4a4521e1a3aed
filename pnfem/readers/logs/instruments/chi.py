"""CH Instruments' text export.

The date, the technique and its settings come first, and then headings such as "Time/sec, Current/A".
The program can make either direction of the current positive, and the file does not say which.
"""

import re

from pnfem.readers.logs.format import Format
from pnfem.readers.tables.finding import find_tables
from pnfem.readers.tables.table import Table


class CHInstruments(Format):
    """An export. That of a chronopotentiometry has no current, nor the times at which it reversed."""

    name = "CH Instruments"
    signature = r"Instrument Model:\W*CHI"
    heading_line = r"^\W*Time/s"

    def tables(self) -> list[Table]:
        # The current of a hold at a limit follows in a table of its own, and is not the whole log.
        sheet = self.sheet.cut_at(b"Hold Time/")[0]
        return list(find_tables(sheet.part(sheet.find(self.heading_line) or 0)))

    def is_rest(self) -> bool:
        return "Open Circuit Potential - Time" in self.sheet.head[:200]

    def without_current(self) -> str:
        settings = re.findall(r"(?m)^\w+odic (?:Current|Time) .*", self.sheet.head)
        listed = f" (its settings: {'; '.join(settings)})" if settings else ""
        return f"this technique logs none, so give the programme as [current] steps{listed}"
