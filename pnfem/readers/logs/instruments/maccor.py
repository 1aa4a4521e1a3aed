"""Maccor's text export.

Some lines on the test come first. The time is a number, or like "1d 02:30:00.0000". The current may
have no sign: State or Md then says C, D or R. Capacity starts again at each step.
"""

from collections.abc import Mapping
from typing import ClassVar

from pnfem.readers.logs.format import Format

_TIME = "test time, testtime, test, prog time"


class Maccor(Format):
    """An export, whose headings differ from one version of the program to the next."""

    name = "Maccor"
    known_by = ("rec, rec#, cyc#, dpt time", _TIME)
    headings: ClassVar[Mapping[str, str]] = {
        "time": _TIME,
        "date": "dpt time, dpt-time, dpt",
        "step time": "step time, steptime",
        "current": "amps, mamps, current",
        "voltage": "volts, voltage",
        "state": "state, md",
        "charge": "amp-hr, mamp-hr, capacity, cap",
    }
    units: ClassVar[Mapping[str, str]] = {
        **{"current": "A", "voltage": "V"},
        **{"amp-hr": "Ah", "mamp-hr": "mAh", "capacity": "Ah"},
    }
    ends_logged = True
