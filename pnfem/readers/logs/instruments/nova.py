"""Metrohm Autolab's ASCII export, from NOVA.

It is one table, usually between semicolons. "Time (s)" runs from the start of the procedure, through all
its commands, whereas "Corrected time (s)" starts again with each.
"""

from collections.abc import Mapping
from typing import ClassVar

from pnfem.readers.logs.format import Format


class Nova(Format):
    """An export, of which the first working electrode is read."""

    name = "NOVA"
    known_by = ("we(1) current, we(1) potential",)
    headings: ClassVar[Mapping[str, str]] = {
        "time": "time",
        "step time": "corrected time",
        "current": "we(1) current, current applied",
        "voltage": "we(1) potential",
        "charge": "we(1) charge",
    }
