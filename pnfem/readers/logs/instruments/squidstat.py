"""Admiral Instruments' CSV file, from a Squidstat.

Each electrode's potential is against the reference lead. A row comes only at the end of each interval.
The current density beside the current is 0 unless an area was typed in.
"""

from collections.abc import Mapping
from typing import ClassVar

from pnfem.readers.logs.format import Format


class Squidstat(Format):
    """A file of direct currents."""

    name = "Squidstat"
    known_by = ("elapsed time", "working electrode")
    headings: ClassVar[Mapping[str, str]] = {"current": "current", "voltage": "working electrode"}
    ends_logged = True
