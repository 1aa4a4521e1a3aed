"""CorrTest's files, which follow those of Scribner's CorrWare.

They begin with CORRW ASCII, and the headings are the last line of settings before End Comments. Or they
begin with CSStudioFile, and have the settings packed in that line. The current is given over the area
that was typed into the program, which is often left at 1 cm² whatever the cell.
"""

import base64
import re
import zlib
from collections.abc import Mapping
from typing import ClassVar

from pnfem.readers import units
from pnfem.readers.logs.format import Format
from pnfem.readers.logs.log_columns import LogColumns
from pnfem.readers.logs.rows import Rows
from pnfem.readers.tables.sheet import Sheet

_AREA = re.compile(r"(?:Surface Area[^:\n]*:\s*|\bArea=)(\d*[.,]?\d+(?:[eE][+-]?\d\d?)?)")


class CorrTest(Format):
    """A cor file, or CS Studio's text."""

    name = "CorrTest"
    signature = r"\A\W*(CORRW ASCII|CSStudioFile)"
    heading_line = r"^\W*E ?\(V(olts)?\)"
    headings: ClassVar[Mapping[str, str]] = {"time": "t", "current": "i", "voltage": "e"}

    def complete(self, rows: Rows, columns: LogColumns) -> Rows:
        area = _AREA.search(_settings(self.sheet))
        if area is None or rows.parts[0].kind != units.CURRENT_DENSITY:
            return rows
        square_metres = 1e-4 * float(area[1].replace(",", "."))
        return rows.with_parts(area=square_metres or None)


def _settings(sheet: Sheet) -> str:
    packed = re.match(r"\W*CSStudioFile,\w*,([\w+/=]+)", sheet.head)
    if packed is None:
        return sheet.head
    try:
        gzip = zlib.decompressobj(wbits=31)
        return gzip.decompress(base64.b64decode(packed[1]), 100_000).decode(errors="replace")
    except (ValueError, zlib.error):
        return ""
