"""Reading a long log, beside `numpy.loadtxt` on the same numbers."""

import functools
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measure import in_turn, ratio, show
from numpy.typing import NDArray

import pnfem

CASE = '[cell]\nlength = "4 mm"\narea = "1 cm2"\ninitial_concentration = "1 M"\n[current]\nfile = "log"\n'
Log = tuple[str, list[str], list[NDArray]]
"""A log's lines above the numbers, each column's format, and the columns."""


def pulses(rows: int) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """The time [s], step, current [mA] and voltage [V] of noisy pulses, in a row each second."""
    time = np.arange(rows, dtype=float)
    step = time // 3600
    current = 0.05 * np.sin(np.pi * step / 2).round()
    noise = np.random.default_rng(0).normal(0, 1e-5, (2, rows))
    return time, step, current + noise[0], 2 * current + noise[1]


def two_columns(rows: int) -> Log:
    time, _, current, _ = pulses(rows)
    return "time [s]\tcurrent [mA]", ["%.1f", "%.6e"], [time, current]


def ec_lab(rows: int) -> Log:
    time, step, current, voltage = pulses(rows)
    head = "EC-Lab ASCII FILE\nNb header lines : 4\n\nmode\tNs\ttime/s\tEwe/V\tI/mA\t(Q-Qo)/C\t"
    columns = [np.ones(rows), step % 4, time, voltage, current, np.cumsum(current) / 1e3]
    return head, ["%d", "%d", "%.15E", "%.7E", "%.7E", "%.7E"], columns


def neware(rows: int) -> Log:
    time, step, current, voltage = pulses(rows)
    head = "DataPoint\tStep Index\tTime\tTotal Time\tCurrent(mA)\tVoltage(V)"
    clocks = [time % 3600 // 60, time % 60, step, time % 3600 // 60, time % 60]
    formats = ["%d", "%d", "00:%02d:%02d", "%02d:%02d:%02d", "%.6f", "%.5f"]
    return head, formats, [time + 1, step, *clocks, current, voltage]


def dated(rows: int) -> Log:
    time, _, current, voltage = pulses(rows)
    clock = [1 + time // 86400, time // 3600 % 24, time % 3600 // 60, time % 60]
    formats = ["03/%02d/2025 %02d:%02d:%02d", "%.6e", "%.6e"]
    return "Date Time\tI [mA]\tE [V]", formats, [*clock, current, voltage]


def _tasks(folder: Path, log: Log, mark: str) -> tuple[Callable[[], object], Callable[[], object]]:
    """pnfem on the log, and NumPy on its numbers alone, with a clock as one number of seconds."""
    head, formats, columns = log
    folder.mkdir()
    np.savetxt(folder / "log", np.transpose(columns), "\t".join(formats), header=head, comments="")
    (folder / "log").write_text((folder / "log").read_text().replace(".", mark), newline="\r\n")
    (folder / "case.toml").write_text(CASE)
    plain_formats, plain, at = [], [], 0
    for form in formats:
        plain_formats.append("%d" if ":" in form else form)
        plain.append(np.arange(len(columns[0])) if ":" in form else columns[at])
        at += form.count("%")
    np.savetxt(folder / "plain", np.transpose(plain), "\t".join(plain_formats))
    read = functools.partial(pnfem.read_case, folder / "case.toml")
    assert read().current.end == len(columns[0]) - 1
    return read, functools.partial(np.loadtxt, folder / "plain")


def reading() -> None:
    """A million rows in each of several formats, and a tenth as many."""
    logs = {
        "time and current": (two_columns, "."),
        "EC-Lab, 6 columns, decimal commas": (ec_lab, ","),
        "Neware, 6 columns, two of h:mm:ss": (neware, "."),
        "dates, current and voltage": (dated, "."),
    }
    for name, (make, mark) in logs.items():
        with tempfile.TemporaryDirectory() as folder:
            long, peer = _tasks(Path(folder, "long"), make(1_000_000), mark)
            short, _ = _tasks(Path(folder, "short"), make(100_000), mark)
            times = in_turn(long, peer, short, rounds=15)
        show(
            f"a log of a million rows: {name}",
            f"{np.median(times[0]):.2f} s; {ratio(times[0], times[1])} × numpy.loadtxt; "
            f"{ratio(times[0], times[2])} × a tenth of the rows",
        )
