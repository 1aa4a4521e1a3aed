"""Write a log as instruments' binary files hold it, for the benchmark of reading and for the tests.

Only the fields that a reader needs are filled in.
"""

import datetime
import io
import struct
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

START = datetime.datetime(2025, 3, 14, 22, 30, tzinfo=datetime.UTC)


class Rows(NamedTuple):
    """The columns of a log, in SI units. The steps are counted from 0, and the charge is the net one."""

    time: NDArray
    step: NDArray
    step_time: NDArray
    current: NDArray
    voltage: NDArray
    charge: NDArray


def mpr(rows: Rows, loops: Sequence[int] = ()) -> bytes:
    """A file of EC-Lab 11.50 with three electrodes, and with columns that galvani 0.5 does not know."""
    counter_electrode = 0.01 - 0.4 * rows.voltage
    columns = {
        1: np.where(rows.current, 1, 3).astype("u1"),  # the mode
        131: rows.step.astype("<u2"),
        4: rows.time.astype("<f8"),
        112: np.zeros(len(rows.time), "<f8"),  # an energy
        5: (1e3 * rows.current).astype("<f4"),  # the control
        174: (rows.voltage + counter_electrode).astype("<f4"),
        206: np.full(len(rows.time), 25, "<f4"),  # the temperature
        8: (1e3 * rows.current).astype("<f4"),
        215: counter_electrode.astype("<f4"),
        13: (rows.charge / 3.6).astype("<f8"),
        182: rows.step_time.astype("<f8"),
    }
    head = struct.pack("<IB", len(rows.time), len(columns)) + np.array([*columns], ">u2").tobytes()
    days = (START - datetime.datetime(1899, 12, 30, tzinfo=datetime.UTC)) / datetime.timedelta(1)
    modules = {
        b"VMP Set   ": bytes(100),
        b"VMP data  ": head.ljust(1007, b"\0") + np.rec.fromarrays([*columns.values()]).tobytes(),
        b"VMP LOG   ": bytes(585) + struct.pack("<d", days),
        b"VMP loop  ": np.array([len(loops) + 1, *loops, len(rows.time)], "<u4").tobytes(),
    }
    pieces = [b"BIO-LOGIC MODULAR FILE\x1a".ljust(48) + bytes(4)]
    for name, data in modules.items():
        sizes = struct.pack("<4I", 2**32 - 1, len(data), 0, 10)
        pieces += [b"MODULE", name, name.ljust(25), sizes, f"{START:%m/%d/%y}".encode(), data]
    return b"".join(pieces)


def nda(rows: Rows, *, clock_runs_on: bool = False) -> bytes:
    """A file of Neware's version 29, in the range of 1 mA, which counts in steps of 0.1 µA."""
    moments = np.datetime64(START.replace(tzinfo=None)) + rows.time.astype("timedelta64[s]")
    days = moments.astype("datetime64[D]")
    months, seconds = days.astype("datetime64[M]"), (moments - days) // np.timedelta64(1, "s")
    counted = 1e7 * rows.current * rows.step_time
    fields = {
        0: ("u1", 85),
        2: ("<u4", 1 + np.arange(len(rows.time))),
        10: ("<u2", 1 + rows.step),
        12: ("u1", _step_types(rows.current)),
        13: ("u1", rows.step % 256),
        14: ("<u8", 1e3 * (rows.time if clock_runs_on else rows.step_time)),
        22: ("<i4", 1e4 * rows.voltage),
        26: ("<i4", 1e7 * rows.current),
        38: ("<i8", counted.clip(min=0)),
        46: ("<i8", -counted.clip(max=0)),
        70: ("<u2", 1970 + months.astype(int) // 12),
        72: ("u1", 1 + months.astype(int) % 12),
        73: ("u1", 1 + (days - months).astype(int)),
        74: ("u1", seconds // 3600),
        75: ("u1", seconds // 60 % 60),
        76: ("u1", seconds % 60),
        78: ("<i4", 1),
    }
    return b"NEWARE20250314\x1d".ljust(1024, b"\0") + _records(fields, 86).tobytes()


def ndax(rows: Rows) -> bytes:
    """An archive of Neware's version 14, which keeps the times and the steps in files of their own."""
    counted = rows.current * rows.step_time / 3600
    run_info = {
        0: ("<u4", 1e3 * rows.step_time),
        5: ("<f4", counted.clip(min=0)),
        9: ("<f4", -counted.clip(max=0)),
        33: ("<u4", START.timestamp() + rows.time),
        37: ("<u4", 1 + rows.step),
        41: ("<u4", 1 + np.arange(len(rows.time))),
    }
    firsts = np.flatnonzero(np.diff(rows.step, prepend=-1))
    steps = {4: ("<u4", 1 + rows.step[firsts]), 24: ("u1", _step_types(rows.current[firsts]))}
    members = {
        "data.ndc": _pages(1, _records({0: ("<f4", rows.voltage), 4: ("<f4", rows.current)}, 8)),
        "data_runInfo.ndc": _pages(18, _records(run_info, 55)),
        "data_step.ndc": _pages(7, _records(steps, 37)),
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def parquet(rows: Rows) -> bytes:
    """A file in the Battery Data Format."""
    import polars

    columns = {
        "Test Time / s": rows.time,
        "Voltage / V": rows.voltage,
        "Current / A": rows.current,
        "Unix Time / s": START.timestamp() + rows.time,
        "Step Count / 1": rows.step,
        "Step Type": polars.Series(["REST", "CC_CHG", "CC_DCH"])[np.sign(rows.current).astype(int)],
        "Net Capacity / Ah": rows.charge / 3600,
    }
    file = io.BytesIO()
    polars.DataFrame(columns).write_parquet(file)
    return file.getvalue()


def _step_types(current: NDArray) -> NDArray:
    return np.select([current > 0, current < 0], [1, 2], 4)


def _records(fields: Mapping[int, tuple[str, ArrayLike]], size: int) -> NDArray:
    """Records of `size` bytes, with each field's type and values at its offset."""
    kinds, columns = zip(*fields.values(), strict=True)
    names = [str(offset) for offset in fields]
    layout: Any = {"names": names, "formats": kinds, "offsets": list(fields), "itemsize": size}
    records: NDArray = np.zeros(np.broadcast(*columns).size, np.dtype(layout))
    for name, kind, values in zip(names, kinds, columns, strict=True):
        records[name] = values if "f" in kind else np.round(values)
    return records


def _pages(file_type: int, records: NDArray) -> bytes:
    """An ndc file: pages of 4,096 bytes, each with a bit for every record that it holds."""
    each = 3963 // records.itemsize
    pieces = [bytes([file_type, 0, 14]).ljust(4096, b"\0")]
    for start in range(0, len(records), each):
        some = records[start : start + each]
        bits = np.packbits(np.ones(len(some), bool), bitorder="little").tobytes()
        pieces.append(((bytes(4) + bits).ljust(132, b"\0") + some.tobytes()).ljust(4096, b"\0"))
    return b"".join(pieces)
