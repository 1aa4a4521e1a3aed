"""A known log, written as each instrument would write it; and the ways in which text is saved."""

import datetime
import io
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import binary_logs
import numpy as np
import openpyxl

import pnfem

AREA = 1e-4
CELL = '[cell]\nlength = "4 mm"\narea = "1 cm2"\ninitial_concentration = "1 M"\n'
START = datetime.datetime(2025, 3, 14, 22, 30)


def save(folder, files):
    for name, content in files.items():
        Path(folder, name).write_bytes(content if isinstance(content, bytes) else content.encode())


def read(folder, table, keys, voltage=False):
    """The case whose [current] or [profiles] has these keys, and which may fit its log's `voltage`."""
    current = '[current]\nvalue = "50 uA"\n' * (table == "profiles")
    fitted = 'temperature = "298 K"\n[voltage]\n' * voltage
    Path(folder, "case.toml").write_text(f"{CELL}{fitted}{current}[{table}]\n{keys}")
    return pnfem.read_case(Path(folder, "case.toml"))


def read_files(table, *contents, keys="", voltage=False):
    """The same, for one file or several. Their names, a, b and so on, give no hint of a format."""
    files = dict(zip("abcdefghijkl", contents, strict=False))
    with tempfile.TemporaryDirectory() as folder:
        save(folder, files)
        return read(folder, table, f"file = {list(files)}\n{keys}", voltage)


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def workbook(**sheets):
    """The bytes of an xlsx file with these rows in each sheet."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def rows_of(columns, rows=slice(None)):
    """The headings, and some of the rows, of a dictionary of columns."""
    return [list(columns), *list(zip(*columns.values(), strict=True))[rows]]


class KnownLog:
    """Steps of constant current, each given as its current [A] and its number of intervals.

    They are run through `loops` times. Each has a row at its start too, unless the log has `ends_only`.
    """

    def __init__(
        self, steps=((5e-5, 6), (0, 4), (-2.5e-5, 5)), interval=90, ends_only=False, loops=1
    ):
        period, steps = len(steps), list(steps) * loops
        self.currents = np.array([current for current, _ in steps])
        self.edges = interval * np.cumsum([0, *(count for _, count in steps)])
        rows = [(k, j) for k, (_, count) in enumerate(steps) for j in range(ends_only, count + 1)]
        self.step, within = np.transpose(rows)
        self.loop, self.index = np.divmod(self.step, period)
        self.step_time = 1.0 * interval * within
        self.time = self.edges[self.step] + self.step_time
        self.current = self.currents[self.step]
        self.voltage = 0.0123 + 200 * self.current + 1e-3 * (within % 7)
        self.counter_electrode = 0.0101 - 0.4 * self.voltage
        self.working_electrode = self.voltage + self.counter_electrode
        self.charge = self.charge_by(self.time)
        self.step_charge = np.abs(self.current) * self.step_time
        self.passed = np.diff(self.charge, prepend=0)
        self.charged = np.cumsum(np.maximum(self.passed, 0))
        self.discharged = np.cumsum(np.maximum(-self.passed, 0))
        self.number = np.arange(1, len(rows) + 1)

    def charge_by(self, times):
        lasted = np.clip(np.subtract.outer(times, self.edges[:-1]), 0, np.diff(self.edges))
        return lasted @ self.currents

    def rows(self, chosen=slice(None)):
        columns = (getattr(self, name)[chosen] for name in binary_logs.Rows._fields)
        return binary_logs.Rows(*columns)

    def states(self, rest, charge, discharge):
        return [(rest, charge, discharge)[int(sign)] for sign in np.sign(self.current)]

    def dates(self, form):
        return [format(START + datetime.timedelta(seconds=time), form) for time in self.time]

    def assert_is(self, case, *, rows=None):
        """The case has the right charge at all times, up to the end of at least so many rows."""
        current = case.current
        assert self.time[(rows or len(self.time)) - 1] - 1e-3 <= current.end <= self.time[-1] + 1e-3
        times = np.linspace(0, current.end, 200)
        tolerance = 1e-5 * np.abs(self.currents).max() * self.time[-1]
        found = AREA * current.charge(times)
        np.testing.assert_allclose(found, self.charge_by(times), rtol=0, atol=tolerance)
        if case.voltage is not None:
            np.testing.assert_allclose(case.voltage.time, self.time, rtol=1e-6, atol=1e-3)
            np.testing.assert_allclose(case.voltage.voltage, self.voltage, rtol=0, atol=1e-6)


def hms(seconds, days=False):
    if days:
        return [f"{s // 86400:.0f}d {hms([s % 86400])[0]}.00" for s in seconds]
    return [f"{s // 3600:02.0f}:{s % 3600 // 60:02.0f}:{s % 60:02.0f}" for s in seconds]


@dataclass
class Layout:
    """The lines of an instrument's file.

    Attributes:
        name: What `pnfem check` should call it.
        needed: For each column that it must have, the choices: by heading, the values.
        optional: The columns that it may have.
        above: The lines above the headings.
        below: Those between the headings and the numbers.
        delimiters: What may separate its columns.
        fixed: Whether its columns are always in this order.
        margin: Whether each line begins with a delimiter.
    """

    name: str
    needed: list[dict]
    optional: dict = field(default_factory=dict)
    above: str = ""
    below: str = ""
    delimiters: str = "\t"
    fixed: bool = False
    margin: bool = False

    def write(self, columns=None, delimiter=None, mark=".", number="{:.7E}"):
        """The file's text. By default it has the first choice of each column, and all the optional."""
        if columns is None:
            columns = [next(iter(choices.items())) for choices in self.needed]
            columns += self.optional.items()
        delimiter = delimiter or self.delimiters[0]
        headings = [[heading for heading, _ in columns]]
        if isinstance(headings[0][0], tuple):  # each with a unit below it
            headings = list(zip(*headings[0], strict=True))
        rows = [
            [cell(value, mark, number) for value in row]
            for row in zip(*(values for _, values in columns), strict=True)
        ]
        headings, rows = (
            [[""] * self.margin + [*row] for row in part] for part in (headings, rows)
        )
        above = self.above.replace("\t", delimiter)
        return above + text(headings, delimiter) + self.below + text(rows, delimiter)


def cell(value, mark, number):
    return number.format(value).replace(".", mark) if isinstance(value, float) else str(value)


def table(log):
    times = {
        "time [s]": log.time,
        "t (min)": log.time / 60,
        "Elapsed time/h": log.time / 3600,
        "time (d)": log.time / 86400,
        "Total time": hms(log.time),
        "Timestamp": log.dates("%Y-%m-%dT%H:%M:%S"),
        "Date Time": log.dates("%d.%m.%Y %H:%M:%S"),
        "Date": log.dates("%m/%d/%Y %I:%M:%S %p"),
        "Time of day": log.dates("%H:%M:%S"),
    }
    currents = {
        "current [A]": log.current,
        "I/mA": 1e3 * log.current,
        "I (µA)": 1e6 * log.current,
        "j [mA/cm²]": 0.1 * log.current / AREA,
    }
    optional = {
        "U [V]": log.voltage,
        "T [°C]": 25 + 0.01 * log.number,
        "charge [C]": log.charge,
        "sample": ["A7"] * len(log.time),
    }
    return Layout("table", [times, currents], optional, "Cell 3, 25 °C\n\n", delimiters=",;\t")


def unsigned_table(log):
    needed = [
        {"time [s]": log.time, "Total time": hms(log.time)},
        {"current [mA]": 1e3 * np.abs(log.current)},
        {"state": log.states("rest", "charge", "discharge"), "Mode": log.states("R", "C", "D")},
        {"step time [s]": log.step_time},
    ]
    return Layout("table", needed, {"step": log.index, "E/V": log.voltage}, delimiters=",;\t")


def eclab(log):
    needed = [
        {"time/s": log.time, "time/s ": log.dates("%m/%d/%Y %H:%M:%S.0000")},
        {"I/mA": 1e3 * log.current, "<I>/mA": 1e3 * log.current},
    ]
    optional = {
        "Ewe/V": log.voltage,
        "mode": np.where(log.current, 1, 3),
        "ox/red": 1 * (log.current > 0),
        "Ns changes": 1 * (log.step_time == 0),
        "Ns": log.index,
        "I Range": 41 + 0 * log.step,
        "control/V/mA": 1e3 * log.current,
        "dq/mA.h": log.passed / 3.6,
        "(Q-Qo)/mA.h": log.charge / 3.6,
        "Q charge/discharge/mA.h": log.current * log.step_time / 3.6,
        "Capacitance charge/µF": 0 * log.time,
        "cycle number": 1.0 * log.loop,
        "P/W": log.current * log.voltage,
    }
    above = (
        "EC-Lab ASCII FILE\nNb header lines : 11\n\nGalvanostatic Cycling with Potential Limitation\n\n"
        "Electrode surface area : 0.001 cm²\nNs                  0                   1\n"
        "Is                  50.000              0.000\nunit Is             µA                  mA\n\n"
    )
    return Layout("EC-Lab text", needed, optional, above)


def gamry(log):
    needed = [
        {("Pt", "#"): log.number - 1},
        {("T", "s"): log.time},
        {("Vf", "V vs. Ref."): log.voltage},
        {("Im", "A"): log.current},
    ]
    optional = {
        ("Vu", "V"): 0 * log.time,
        ("IERange", "#"): 8 + 0 * log.step,
        ("Over", "bits"): ["..........."] * len(log.time),
    }
    above = (
        "EXPLAIN\nTAG\tCHRONOP\nDATE\tLABEL\t3/14/2025\tDate\nTIME\tLABEL\t22:30:00\tTime\n"
        "ISTEP1\tQUANT\t5.00000E-005\tStep 1 Current (A)\nCURVE\tTABLE\n"
    )
    return Layout("Gamry DTA", needed, optional, above, fixed=True, margin=True)


def maccor(log):
    needed = [
        {"Rec#": log.number},
        {"Step": log.index + 1},
        {"TestTime": hms(log.time, days=True), "Test (Min)": log.time / 60},
        {"StepTime": hms(log.step_time, days=True), "Step (Sec)": log.step_time},
        {"Amps": np.abs(log.current), "mAmps": 1e3 * log.current},
        {"State": log.states("R", "C", "D"), "Md": log.states("R", "C", "D")},
    ]
    optional = {
        "Volts": log.voltage,
        "Amp-hr": log.step_charge / 3600,
        "Cyc#": 0 * log.step,
        "DPt Time": log.dates("%m/%d/%Y %H:%M:%S"),
    }
    above = "Today's Date 03/20/2025  Date of Test:\t03/14/2025\t Filename:\tcell3.007\n"
    return Layout("Maccor", needed, optional, above, delimiters="\t,")


def neware(log):
    needed = [
        {"DataPoint": log.number},
        {"Time": hms(log.step_time)},
        {"Total Time": hms(log.time)},
        {"Current(mA)": 1e3 * log.current, "Current(A)": log.current},
    ]
    optional = {
        "Voltage(V)": log.voltage,
        "Step Index": log.index + 1,
        "Step Type": log.states("Rest", "CC Chg", "CC DChg"),
        "Capacity(mAh)": log.step_charge / 3.6,
        "Date": log.dates("%Y-%m-%d %H:%M:%S"),
        "Power(W)": log.current * log.voltage,
    }
    return Layout("Neware", needed, optional, delimiters=",\t")


def arbin(log):
    needed = [
        {"Data_Point": log.number},
        {"Test_Time(s)": log.time, "Test Time (s)": log.time, "Test_Time": log.time},
        {"Step_Index": log.index + 1},
        {"Step_Time(s)": log.step_time},
        {"Current(A)": log.current, "Current": log.current},
    ]
    optional = {
        "Voltage(V)": log.voltage,
        "Date_Time": log.dates("%m/%d/%Y %H:%M:%S"),
        "Charge_Capacity(Ah)": log.charged / 3600,
        "Discharge_Capacity(Ah)": log.discharged / 3600,
        "dV/dt(V/s)": 0 * log.time,
    }
    return Layout("Arbin", needed, optional, delimiters=",;")


def nova(log):
    needed = [{"Time (s)": log.time}, {"WE(1).Current (A)": log.current}]
    optional = {
        "WE(1).Potential (V)": log.voltage,
        "Corrected time (s)": log.step_time,
        "Index": log.number,
        "WE(1).Charge (C)": log.charge,
    }
    return Layout("NOVA", needed, optional, delimiters=";\t,")


def ivium(log):
    needed = [{"time/s": log.time}, {"I/A": log.current}, {"E/V": log.voltage}, {"": 0 * log.time}]
    return Layout("Ivium", needed, above="14/03/2025 22:30:00\n", delimiters=" ", fixed=True)


def corrtest(log):
    needed = [{"E(V)": log.voltage}, {"i(A/cm²)": log.current / 2}, {"T(s)": log.time}]
    above = "CORRW ASCII\n  Galvanostatic\n  Surface Area: 2\n"
    return Layout("CorrTest", needed, above=above, below="End Comments\n", fixed=True)


def chi(log):
    needed = [{"Time/sec": log.time}, {"Current/A": log.current}]
    above = (
        "Mar. 14, 2025   22:30:00\nMulti-Current Steps\nInstrument Model:  CHI760E\n\n"
        "Sample Interval (s) = 90\n\n"
    )
    optional = {"Potential/V": log.voltage}
    return Layout("CH Instruments", needed, optional, above, "\n", delimiters=",\t", fixed=True)


def palmsens(log):
    needed = [{"s": log.time}, {"µA": 1e6 * log.current}, {"s": log.time}, {"V": log.voltage}]
    above = (
        "Date and time:\t2025-03-15 09:00:00\nNotes:\n\nMultistep: i vs t\t\tMultistep: E vs t\n"
        "Date and time measurement:\t2025-03-14 22:30:00\n"
    )
    return Layout("PalmSens", needed, above=above, delimiters=",;", fixed=True)


def step_clock_table(log):
    needed = [{"step time [s]": log.step_time}, {"step": log.index}, {"I [A]": log.current}]
    optional = {"U [V]": log.voltage, "Q [C]": log.step_charge}
    return Layout("table", needed, optional, delimiters=",;\t")


def battery_data_format(log):
    """The clock may show 0 in the first row of each step, as some converters write it."""
    blank = np.where(log.step_time == 0, 0.0, log.time)
    needed = [
        {
            "Test Time / s": log.time,
            "test_time_millisecond": 1e3 * log.time,
            "test_time_second": blank,
        },
        {"Current / A": log.current, "current_ampere": log.current},
    ]
    optional = {
        "Voltage / V": log.voltage,
        "unix_time_second": [f"{1741991400 + time:.0f}" for time in log.time],
        "Step Count / 1": log.step,
        "net_capacity_ah": log.charge / 3600,
    }
    return Layout("table", needed, optional, delimiters=",")


def squidstat(log):
    needed = [
        {"Step number": [f"{k + 1}_{j + 1}" for k, j in zip(log.index, log.loop, strict=True)]},
        {"Step name": log.states("Open Circuit Potential", "Constant Current", "Constant Current")},
        {"Elapsed Time (s)": log.time},
        {"Working Electrode (V)": log.working_electrode},
        {"Working Electrode vs. NHE (V)": log.working_electrode + 0.2},
        {"Current (mA)": 1e3 * log.current, "Current (A)": log.current},
        {"Current Density (mA/cm²)": 0 * log.time},
        {"Counter Electrode (V)": log.counter_electrode},
    ]
    optional = {"Cumulative Charge (mAh)": log.charge / 3.6}
    return Layout("Squidstat", needed, optional, delimiters=",;", fixed=True)


def novonix(log):
    needed = [
        {"Date and Time": log.dates("%Y-%m-%d %I:%M:%S %p")},
        {"Cycle Number": log.loop + 1},
        {"Step Type": log.states(0, 1, 2)},
        {"Run Time (h)": log.time / 3600},
        {"Step Time (h)": log.step_time / 3600},
        {"Current (A)": log.current},
        {"Potential (V)": log.voltage},
    ]
    optional = {"Capacity (Ah)": log.charge / 3600, "Step Number": log.step + 1}
    above = (
        "[Summary]\nNovonix HPC data file\nMass (g): 1.000\n[End Summary]\n[Protocol]\n"
        "[1: Constant_current_charge: 0.00005 A]\n[End Protocol]\n[Data]\n"
    )
    return Layout("Novonix", needed, optional, above, delimiters=",", fixed=True)


def versastudio(log):
    needed = [
        {"Definition=Segment #": log.step},
        {" Point #": log.number},
        {" E(V)": log.voltage},
        {" I(A)": log.current},
        {" Elapsed Time(s)": log.time},
        {" Current Range": 5 + 0 * log.step},
        {" E Applied(V)": 0 * log.step},
    ]
    above = "<Application>\nName=VersaStudio\n</Application>\n\n<Segment1>\nType=2\nVersion=3\n"
    return Layout(
        "VersaStudio", needed, {" ActionId": log.index}, above, delimiters=",", fixed=True
    )


# Those whose rows may be only the ends of intervals.
CYCLERS = (unsigned_table, step_clock_table, maccor, neware, arbin, squidstat, novonix, versastudio)
LOGS = (table, battery_data_format, eclab, gamry, nova, ivium, corrtest, chi, palmsens, *CYCLERS)
