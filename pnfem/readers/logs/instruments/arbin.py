"""Arbin's export from MITS Pro, as CSV or as a workbook.

Headings are like "Test_Time(s)" or "Test Time (s)"; the oldest have no units. A workbook has the log in
sheets named Channel, of which a long one fills several, beside sheets of statistics.
"""

from collections.abc import Mapping
from typing import ClassVar

from pnfem.readers.logs.format import Format


class Arbin(Format):
    """An export. Its current has a sign, and it counts each direction's charge by itself."""

    name = "Arbin"
    known_by = ("test time", "step index", "data point, cycle index")
    headings: ClassVar[Mapping[str, str]] = {"time": "test time", "current": "current"}
    sheets = r"channel(?!.*chart).*"
    ends_logged = True
    units: ClassVar[Mapping[str, str]] = {
        **{"test time": "s", "step time": "s", "current": "A", "voltage": "V"},
        **{"charge capacity": "Ah", "discharge capacity": "Ah"},
    }
