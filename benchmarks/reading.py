"""Reading a long log: beside `numpy.loadtxt` on the same numbers, and at the limit of its length."""

import functools
import io
import json
import tempfile
from collections.abc import Callable
from pathlib import Path

import binary_logs
import numpy as np
from measure import in_turn, python, ratio, show
from numpy.typing import NDArray

import pnfem
from pnfem.problem.limits import MOST_POINTS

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


def _text(above: str, formats: str, columns: list[NDArray], below: str = "") -> bytes:
    """A file as Windows saves it."""
    file = io.StringIO(newline="\r\n")
    np.savetxt(file, np.transpose(columns), formats, header=above, footer=below, comments="")
    return file.getvalue().encode()


def squidstat(rows: binary_logs.Rows) -> bytes:
    above = (
        '"Step number","Step name","Elapsed Time (s)","Working Electrode (V)","Working Electrode vs. NHE '
        '(V)","Current (mA)","Current Density (mA/cm²)","Cumulative Charge (mAh)","Counter Electrode (V)"'
    )
    working, counter = 0.6 * rows.voltage, -0.4 * rows.voltage
    columns = [
        rows.step,
        rows.time,
        working,
        working,
        1e3 * rows.current,
        rows.charge / 3.6,
        counter,
    ]
    return _text(above, "%d_1,Constant Current,%d,%.6g,%.6g,%.6g,0,%.6g,%.6g", columns)


def novonix(rows: binary_logs.Rows) -> bytes:
    above = (
        '[Summary]\nNovonix HPC data file\n[End Summary]\n[Protocol]\n"[Δt of 1 s]"\n[Data]\n"Date and '
        "Time,Cycle Number,Step Type,Run Time (h),Step Time (h),Current (A),Potential (V),Capacity (Ah),"
        "Temperature (°C),Circuit Temperature (°C),Energy (Wh),dVdt (I/h),dIdt (V/h),Step Number,"
        'Step position"'
    )
    time = rows.time
    date = [1 + time // 86400, time // 3600 % 24, time % 3600 // 60, time % 60]
    measured = [time / 3600, rows.step_time / 3600, rows.current, rows.voltage, rows.charge / 3600]
    formats = (
        '"2025-03-%02d %02d:%02d:%02d,1,%d,%.7f,%.7f,%.10f,%.8f,%.10f,25.00000000,23.000,0.0000000000,'
        '0.0000000,0.0000000,%d,0"'
    )
    return _text(above, formats, [*date, rows.step % 2, *measured, rows.step])


def versastudio(rows: binary_logs.Rows) -> bytes:
    above = (
        "<Application>\nName=VersaStudio\n</Application>\n<Segment1>\nDefinition=Segment #, Point #, E(V), "
        "I(A), Elapsed Time(s), ADC Sync Input(V), Current Range, Status, E Applied(V), Frequency(Hz), "
        "E Real, E Imag, I Real, I Imag, Z Real, Z Imag, E2 Status, E2(V), E2 Real, E2 Imag, Z2 Real, "
        "Z2 Imag, ActionId, AC Amplitude, 0"
    )
    columns = [rows.step, rows.time, rows.voltage, rows.current, rows.time]
    formats = f"%d,%d,%.7g,%.7g,%d,3.967346,5,131077,{'0,' * 14}1,0"
    return _text(above, formats, columns, "</Segment1>")


_READ = f"""
import json, sys, time
sys.path.append({str(Path(__file__).parent)!r})
from memory import peak_megabytes
import pnfem

def seconds(folder):
    start = time.perf_counter()
    try:
        case = pnfem.read_case(f"{{sys.argv[1]}}/{{folder}}/case.toml")
        assert not case.notes and folder != "longer", case.notes
    except pnfem.InputError as error:
        assert folder == "longer" and "the limit is" in str(error), error
    return time.perf_counter() - start

seconds("long")  # which also loads the libraries
megabytes = peak_megabytes()
times = [[seconds(folder) for folder in ("long", "short", "longer")] for _ in range(7)]
print(json.dumps([times, megabytes]))
"""


def longest() -> None:
    """The most rows that a log may have, a tenth as many, and 5% too many, in a process of their own."""
    writers = [squidstat, novonix, versastudio]
    writers += [binary_logs.mpr, binary_logs.nda, binary_logs.ndax, binary_logs.parquet]
    for write in writers:
        with tempfile.TemporaryDirectory() as scratch:
            for name, share in {"long": 1.0, "short": 0.1, "longer": 1.05}.items():
                time, step, _, voltage = pulses(round(share * MOST_POINTS))
                current = 5e-5 * np.sin(np.pi * step / 2).round()
                charge = np.cumsum(current)
                rows = binary_logs.Rows(time, step, 1 + time % 3600, current, voltage, charge)
                (folder := Path(scratch, name)).mkdir()
                (folder / "log").write_bytes(write(rows))
                (folder / "case.toml").write_text(CASE)
            size = Path(scratch, "long", "log").stat().st_size / 1e6
            rounds, megabytes = json.loads(python("-c", _READ, scratch).stdout)
        long, short, longer = np.transpose(rounds)
        show(
            f"a log of {MOST_POINTS:,} rows: {write.__name__}, {size:.0f} MB",
            f"{np.median(long):.1f} s; {ratio(long, short)} × a tenth of the rows; {megabytes:.0f} MB; a "
            f"longer one is refused in {np.median(longer):.2f} s",
        )
