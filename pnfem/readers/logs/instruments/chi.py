"""CH Instruments' text export.

The date, the technique and its settings come first, and then headings such as "Time/sec, Current/A".
The program can make either direction of the current positive, and the file does not say which.
"""

import re

from pnfem.readers.logs.format import Format
from pnfem.readers.tables.finding import find_tables
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import Table


class CHInstruments(Format):
    """An export. That of a chronopotentiometry has no current, nor the times at which it reversed."""

    name = "CH Instruments"

    def recognises(self, sheet: Sheet) -> bool:
        return bool(re.search(r"Instrument Model:\W*CHI", sheet.head[:2000]))

    def tables(self, sheet: Sheet) -> list[Table]:
        headings = re.search(r"(?im)^\W*Time/s", sheet.head)
        # The current of a hold at a limit follows in a table of its own, and is not the whole log.
        hold = sheet.text.find("\nHold Time/")
        start, stop = headings.start() if headings else 0, hold + 1 if hold >= 0 else None
        return list(find_tables(sheet.part(start, stop)))

    def is_rest(self, sheet: Sheet) -> bool:
        return "Open Circuit Potential - Time" in sheet.head[:200]

    def without_current(self, sheet: Sheet) -> str:
        settings = re.findall(r"(?m)^\w+odic (?:Current|Time) .*", sheet.head)
        listed = f" (its settings: {'; '.join(settings)})" if settings else ""
        return f"this technique logs none, so give the programme as [current] steps{listed}"
