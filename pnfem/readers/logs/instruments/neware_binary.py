"""Neware's binary files, nda and ndax, which the optional package fastnda reads.

An ndax file is a zip archive, with its rows in data.ndc. The package gives its columns names like
"total_time_s" and "current_mA", which are read as any table's are.
"""

import io
import tempfile
import warnings
import zipfile
import zlib
from pathlib import Path

from pnfem.errors import InputError
from pnfem.problem.limits import LARGEST_FILE
from pnfem.readers.logs.format import Format
from pnfem.readers.tables.frames import FrameTable, check_length, read_by
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import Table


class NewareBinary(Format):
    """An nda or an ndax file."""

    name = "Neware binary"
    ends_logged = True


def read(raw: bytes, path: Path) -> tuple[NewareBinary, Table] | None:
    """The file's format and its table, if it is one of these."""
    suffix = ".nda" if raw.startswith(b"NEWARE") else ".ndax" if _is_ndax(raw, path) else None
    if suffix is None:
        return None
    with (
        read_by("fastnda", path, "export its records from BTSDA as CSV or xlsx"),
        tempfile.TemporaryDirectory() as folder,
    ):
        # On being imported, the package would replace these for the whole program.
        kept = zlib.decompress, zlib.decompressobj
        import fastnda.ndax
        from fastnda.utils import UnverifiedFormatWarning

        zlib.decompress, zlib.decompressobj = kept

        copy = Path(folder, f"log{suffix}")  # it goes by the name, and we by the content
        copy.write_bytes(raw)
        with warnings.catch_warnings(record=True, action="always") as said:
            frame = fastnda.read(copy, cycle_mode="raw")

        # In some versions, what the package takes for the step time runs on through the steps.
        if "step_time_s" in frame.columns and frame["step_time_s"].is_sorted():
            frame = frame.drop("total_time_s").rename({"step_time_s": "total_time_s"})
        table = FrameTable.of(str(path), frame.lazy())
    if any(each.category is UnverifiedFormatWarning for each in said):
        table.notes.append(
            f"{path}: fastnda has never been tried on this version of Neware's files. Compare the output "
            "of pnfem check with what BTSDA shows, or export the records from there."
        )
    return NewareBinary(Sheet(str(path), b"")), table


def _is_ndax(raw: bytes, path: Path) -> bool:
    """One that is too large is refused, before it is unpacked."""
    try:
        sizes = {
            each.filename: each.file_size for each in zipfile.ZipFile(io.BytesIO(raw)).infolist()
        }
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False
    if "data.ndc" not in sizes:
        return False
    if sum(sizes.values()) > LARGEST_FILE:
        raise InputError(
            f"{path}: unpacked, it is past the limit of {LARGEST_FILE // 10**6} MB; export its records "
            "from BTSDA, and thin them"
        )
    if (
        "data_runInfo.ndc" in sizes
    ):  # after its first page of 4 kB, all but the last then hold 495 rows
        check_length(max(495 * (sizes["data.ndc"] // 4096 - 2), 1), path)
    return True
