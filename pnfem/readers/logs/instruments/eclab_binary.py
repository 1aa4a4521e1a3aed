"""BioLogic's binary file, mpr, which the package galvani reads.

Its columns have the names of those in the text export. galvani is under the GPL, so it is an optional
package, which is only called.
"""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnfem.readers.logs.instruments.eclab import ECLab
from pnfem.readers.tables.frames import check_length, read_by
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import ArrayTable, Table

# The columns that galvani does not know, by their numbers. Since EC-Lab 11.50, a file has only the low
# byte of each. Any other column has four bytes; if it had not, the rows would not fill the file.
_COLUMNS = {
    **{number: (f"energy {number}", "<f8") for number in (110, 112, 115, 116, 366, 368, 371, 372)},
    **dict.fromkeys((185, 215, 441), ("<Ece>/V", "<f4")),
    182: ("step time/s", "<f8"),
    253: ("resistance control", "u1"),
}


class ECLabBinary(ECLab):
    """One mpr `file`, as galvani has read it."""

    name = "EC-Lab binary"

    def __init__(self, sheet: Sheet, file: Any) -> None:
        super().__init__(sheet)
        self._passes = [] if file.loop_index is None else file.loop_index.tolist()
        self._date = getattr(file, "timestamp", None)

    def _loops(self) -> list[int]:
        return self._passes

    def _started(self) -> NDArray | None:
        return self._date and np.full((2, 1), np.datetime64(self._date, "ms").astype(float) / 1000)


def read(raw: bytes, path: Path) -> tuple[ECLabBinary, Table] | None:
    """The file's format and its table, if it is an mpr file."""
    if not raw.startswith(b"BIO-LOGIC MODULAR FILE"):
        return None
    with read_by("galvani", path, "export it as text from EC-Lab"):
        from galvani import BioLogic

        known = BioLogic.VMPdata_colID_dtype_map
        others = {number: (f"column {number}", "<f4") for number in range(1024)}
        BioLogic.VMPdata_colID_dtype_map = others | known | _COLUMNS
        try:
            with warnings.catch_warnings(action="ignore"):
                file = BioLogic.MPRfile(io.BytesIO(raw))
        finally:
            BioLogic.VMPdata_colID_dtype_map = known
    check_length(len(file.data), path)
    columns = {name: file.data[name] for name in file.data.dtype.names}
    if "mode" in file.flags_dict:
        columns["mode"] = file.get_flag("mode")
    table = ArrayTable.of(str(path), list(columns.values()), list(columns))
    return ECLabBinary(Sheet(str(path), b""), file), table
