"""BioLogic's binary file, mpr, which the package galvani reads.

Its columns have the names of those in the text export. galvani is under the GPL, so it is an optional
package, which is only called.
"""

import io
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.limits import MOST_POINTS
from pnfem.readers.logs.instruments.eclab import ECLab
from pnfem.readers.logs.rows import Rows
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import ArrayTable, Table

_REST = 3  # among the values of EC-Lab's "mode"
_AS_TEXT = "export it as text from EC-Lab"


class ECLabBinary(ECLab):
    """One mpr file.

    Args:
        resting: Whether all its rows are at open circuit.
        started: When its acquisition began, in seconds since 1970, if it says so.
    """

    name = "EC-Lab binary"

    def __init__(self, resting: bool, started: float | None) -> None:
        self._resting, self._started = resting, started

    def is_rest(self, sheet: Sheet) -> bool:
        return self._resting

    def complete(self, rows: Rows, sheet: Sheet) -> Rows:
        started: NDArray | None = None if self._started is None else np.full((2, 1), self._started)
        return rows.with_parts(started=started)


def recognises(raw: bytes) -> bool:
    """Whether these are the bytes of an mpr file."""
    return raw.startswith(b"BIO-LOGIC MODULAR FILE")


def read(raw: bytes, path: Path) -> tuple[ECLabBinary, Table]:
    """The file's format, and its table."""
    try:
        from galvani.BioLogic import MPRfile
    except ImportError:
        raise InputError(
            f"{path}: this is EC-Lab's binary file, which needs the package galvani; run pip install "
            f'".[instruments]" in pnfem\'s folder, or {_AS_TEXT}'
        ) from None
    try:
        with warnings.catch_warnings(action="ignore"):
            file = MPRfile(io.BytesIO(raw))
    except Exception as error:  # the format is not published, and galvani asserts what it expects
        raise InputError(
            f"{path}: it is damaged, or from a version or a technique of EC-Lab that galvani cannot "
            f"read ({error or type(error).__name__}); {_AS_TEXT}"
        ) from None
    if not 0 < len(file.data) <= MOST_POINTS:
        raise InputError(
            f"{path}: it has {len(file.data):,} rows, and a log needs from 2 to {MOST_POINTS:,}; "
            f"{_AS_TEXT}, and thin them if they are too many"
        )
    resting = "mode" in file.flags_dict and bool((file.get_flag("mode") == _REST).all())
    started = None
    if hasattr(file, "timestamp"):
        started = np.datetime64(file.timestamp, "ms").astype(float) / 1000
    names = list(file.data.dtype.names)
    table = ArrayTable.of(str(path), [file.data[name] for name in names], names)
    return ECLabBinary(resting, started), table
