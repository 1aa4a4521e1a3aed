"""The variations of each instrument's format, as its manuals and its users' files show them."""

import base64
import datetime
import gzip
import io
import sys
import zlib

import binary_logs
import imitations
import numpy as np
import pytest
from conftest import needs
from imitations import KnownLog, hms, read_files, rows_of, text, workbook

import pnfem
from pnfem.problem.findings import Findings
from pnfem.readers.logs.log import read_log
from pnfem.readers.schema import CurrentSection
from pnfem.readers.tables import frames

LOG = KnownLog()


def assert_known(*contents, log=LOG, keys="", notes=0):
    case = read_files("current", *contents, keys=keys)
    log.assert_is(case)
    assert len(case.notes) == notes, case.notes
    return "\n".join(case.sources)


def voltage_of(folder, content):
    imitations.save(folder, {"log": content})
    return read_log(folder, CurrentSection(file="log"), Findings()).voltage


@pytest.mark.parametrize("instrument", imitations.LOGS)
def test_each_reader_gives_the_voltage(tmp_path, instrument):
    voltage = voltage_of(tmp_path, instrument(LOG).write())
    np.testing.assert_allclose(voltage, [LOG.time, LOG.voltage], rtol=1e-6)


def eclab(columns, rows=slice(None), technique="Modulo Bat", started=None, program="EC"):
    date = "Cycle Definition : Charge/Discharge alternance"
    if started is not None:
        moment = imitations.START + datetime.timedelta(seconds=float(started))
        date = f"Acquisition started on : {moment:%m/%d/%Y %H:%M:%S}.000"
    above = f"{program}-Lab ASCII FILE\nNb header lines : 7   \n\n{technique}\n{date}\n\n"
    headings, *numbers = rows_of(columns, rows)
    return above + text([[*headings, ""], *numbers], "\t")


ECLAB = {"mode": 1 + 0 * LOG.step, "time/s": LOG.time, "Ewe/V": LOG.voltage}
ECLAB_I = {**ECLAB, "I/mA": 1e3 * LOG.current}


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(eclab(ECLAB_I).split("\n", 6)[6], id="without its settings"),
        pytest.param(eclab(ECLAB_I, program="BT").replace("Ewe/V", "Ecell/V"), id="BT-Lab"),
        pytest.param(
            eclab({"control/mA": 1.02e3 * LOG.current, **ECLAB_I}), id="after the control"
        ),
        pytest.param(eclab({**ECLAB_I, "|I|/A": 7 + LOG.step}), id="beside an amplitude"),
        pytest.param(eclab({**ECLAB_I, "step time/s": LOG.time}), id="a step time that runs on"),
        pytest.param(eclab(ECLAB_I, slice(7)) + eclab(ECLAB_I, slice(7, None)), id="two joined"),
    ],
)
def test_ec_lab(content):
    assert "EC-Lab text" in assert_known(content)


def test_ec_lab_with_the_charge_of_each_interval_and_no_current():
    log = KnownLog(ends_only=True)
    columns = {"time/s": log.time, "Ewe/V": log.voltage, "dq/mA.h": log.passed / 3.6}
    assert "current from 'dq/mA.h'" in assert_known(eclab(columns), log=log)


WORKING, COUNTER = 1 + LOG.step + LOG.voltage, 1.0 + LOG.step


@pytest.mark.parametrize(
    "voltages",
    [
        {"<Ewe>/V": LOG.voltage},
        {"<Ewe/V>": WORKING, "<Ece>/V": COUNTER},
        {"Ece/V": COUNTER, "Ewe/V": WORKING},
        {"Ewe/V": LOG.voltage, "Ece/V": ["NaN"] * len(LOG.time)},
        {"Ece/V": COUNTER, "Ecell/V": LOG.voltage},
        {"Ewe/V": WORKING, "Ewe-Ece/V": LOG.voltage},
    ],
    ids=", ".join,
)
def test_ec_labs_voltage_is_that_of_the_cell(tmp_path, voltages):
    columns = {"time/s": LOG.time, **voltages, "I/mA": LOG.current}
    np.testing.assert_allclose(voltage_of(tmp_path, eclab(columns))[1], LOG.voltage)


@pytest.mark.parametrize("linked", [True, False])
def test_ec_labs_techniques_in_files_of_their_own(linked):
    """Linked techniques share a clock. Others each have their own, and its date."""
    files = []
    for step, technique in enumerate(["Chronopotentiometry", "Open Circuit Voltage", "GCPL"]):
        start = 0 if linked else LOG.edges[step]
        columns = {**(ECLAB if step == 1 else ECLAB_I), "time/s": LOG.time - start}
        rows = slice(*np.searchsorted(LOG.step, [step, step + 1]))
        files.append(eclab(columns, rows, technique, started=start))
    assert "no current (open circuit)" in assert_known(*files)
    assert_known(*files[::-1])
    another_cell = eclab(ECLAB_I | {"time/s": LOG.time + 7}, started=0)
    with pytest.raises(pnfem.InputError, match="list the parts of one cell's log"):
        read_files("current", *files, another_cell)


def gamry(tag, start, *tables, end=""):
    moment = imitations.START + datetime.timedelta(seconds=float(start))
    content = f"EXPLAIN\nTAG\t{tag}\nDATE\tLABEL\t{moment:%m/%d/%Y}\tDate\n"
    content += f"TIME\tLABEL\t{moment:%H:%M:%S}\tTime\nNOTES\tNOTES\t1\t&Notes...\n\t1 M, 25 C\n"
    for name, time, current in tables:
        rows = [["Pt", "T", "Vf", "Im" if current is not None else "Vm", "Over"]]
        rows += [["#", "s", "V vs. Ref.", "A" if current is not None else "V", "bits"]]
        values = 0.5 + 0 * time if current is None else current
        rows += [[k, *row, "......s...a"] for k, row in enumerate(np.c_[time, time / 1e4, values])]
        content += f"{name}\tTABLE\t99999\n" + text([["", *row] for row in rows], "\t")
        content += "EOC\tQUANT\t0.0123\tOpen Circuit (V)\n"
    return content + end


def test_gamry_with_several_tables_and_an_aborted_one():
    curves = [
        (f"CURVE{k + 1}", LOG.time[LOG.step == k], LOG.current[LOG.step == k]) for k in range(4)
    ]
    before = ("OCVCURVE", np.arange(5.0), None)
    aborted = "EXPERIMENTABORTED\tTOGGLE\tT\tExperiment Aborted\n"
    assert_known(gamry("CHRONOP", 0, before, *curves, end=aborted))


def test_gamrys_sequence_is_placed_by_its_dates():
    log = KnownLog([(5e-5, 6), (0, 4), (0, 30), (-2.5e-5, 5)])
    files = []
    for k, tag in {0: "PWR800_CHARGE", 1: "CORPOT", 3: "PWR800_DISCHARGE"}.items():
        current = None if k == 1 else log.current[log.step == k]
        files.append(gamry(tag, log.edges[k], ("CURVE", log.step_time[log.step == k], current)))
    case = read_files("current", *files)
    log.assert_is(case)
    assert "begins 2700 s after the one before it ends" in case.notes[0]


def test_maccor_with_loose_times_and_a_heading_for_each_unit():
    def loose(times):
        return [f"  0d 00:{t // 60:02.0f}:{t % 60 + 0.0500000007 * (t > 0):.12g}" for t in times]

    log = KnownLog()
    columns = {
        **{"Rec#": log.number, "Step": log.step, "TestTime": loose(log.time)},
        **{"Amps": np.abs(log.current), "State": log.states("R", "C", "D")},
        **{
            "Aux #1": -2501.7 + log.step,
            " Units": [" C  "] * len(log.time),
            "WF Chg E": ["N/A"] * 18,
        },
    }
    above = "Today's Date:\t14 March 2025\tDate of Test:\t11 March 2025, 12:22:12 PM\nChannel:\t1\n"
    current = read_files(
        "current", above + text([[*row, ""] for row in rows_of(columns)], "\t")
    ).current
    assert current.end == pytest.approx(1350.05)
    assert imitations.AREA * current.charge(current.end) == pytest.approx(
        5e-5 * 540.05 - 2.5e-5 * 450
    )


def test_maccor_without_units():
    columns = {
        **{"Rec": LOG.number, "Step": LOG.step, "Test Time (sec)": LOG.time},
        **{"Capacity": LOG.step_charge / 3600, "Current": LOG.current, "Voltage": LOG.voltage},
        "DPT Time": LOG.dates("%d-%b-%y %I:%M:%S %p"),
    }
    above = "Today's Date ,28-Mar-25\nDate of Test:,14-Mar-25 10:30:00 PM\n"
    assert "current in A from 'Current'" in assert_known(above + text(rows_of(columns)))


NEWARE = {
    "DataPoint": LOG.number,
    "Time": hms(LOG.step_time),
    "Total Time": hms(LOG.time),
    "Current(A)": LOG.current,
    "Capacity(Ah)": LOG.step_charge / 3600,
}


@pytest.mark.parametrize("total_time", [True, False])
def test_neware_in_layers(total_time):
    """The line of a cycle also holds its first step."""
    columns = {**NEWARE, "Current(A)": np.abs(LOG.current)}
    if not total_time:
        del columns["Total Time"]
    headings, *records = rows_of(columns)
    rows = [
        ["Cycle Index", "Chg. Time"],
        ["", "Step Index", "Step Type", "T1(?)"],
        ["", "", *headings],
    ]
    for k, state in enumerate(["CC Chg", "Rest", "CC DChg"]):
        rows.append([*([""] if k else [1, "00:09:00"]), k + 1, state, 25.1])
        rows += [["", "", *records[row]] for row in np.flatnonzero(LOG.step == k)]
    assert "Neware, 18 rows" in assert_known(text(rows), notes=not total_time)


@pytest.mark.parametrize("encoding", ["utf-8", "gbk"])
def test_neware_in_chinese(encoding):
    columns = {
        **{"数据序号": LOG.number, "工步类型": LOG.states("搁置", "恒流充电", "恒流放电")},
        **{
            "时间": hms(LOG.step_time),
            "总时间": hms(LOG.time),
            "电流(mA)": 1e3 * np.abs(LOG.current),
        },
    }
    assert "Neware" in assert_known(text(rows_of(columns)).encode(encoding))


def test_newares_workbook():
    columns = {**NEWARE, "Total Time": [datetime.timedelta(seconds=time) for time in LOG.time]}
    steps = [["Step Index", "Step Time", "End Current(A)"], [1, 540, 5e-5], [2, 360, 0]]
    assert "sheet 'record'" in assert_known(workbook(step=steps, record=rows_of(columns)))


ARBIN = {
    "Data Point": LOG.number,
    "Date Time": LOG.dates('"\t%m/%d/%Y %H:%M:%S.000"'),
    "Test Time (s)": LOG.time,
    "Step Index": LOG.step + 1,
    "Current (A)": LOG.current,
    "ACR (Ohm)": [""] * len(LOG.time),
    "Aux_dT/dt_1 (C/s)": LOG.step / 10,
}


def test_arbin_with_a_tab_before_each_date():
    assert "Arbin, 18 rows" in assert_known(text(rows_of(ARBIN)))


def test_arbins_workbook_has_its_log_in_several_sheets():
    first, second, summary = (rows_of(ARBIN, rows) for rows in np.s_[:10, 10:, ::6])
    assert_known(workbook(Channel_7_1=first, Channel_7_2=second, Statistics_7=summary))
    with pytest.raises(pnfem.InputError, match=r"several sheets.*'Channel_7_1', 'Channel_8_1'"):
        read_files("current", workbook(Channel_7_1=first, Channel_8_1=first))


def test_a_cycler_whose_clock_is_coarser_than_its_rows():
    """As in LAND's export: hours to two decimals, and a row every five seconds."""
    log = KnownLog([(-2e-5, 2880), (2e-5, 1440)], interval=5)
    columns = {
        **{"TestTime/h": (log.time / 3600).round(2), "Current/mA": 1e3 * np.abs(log.current)},
        **{
            "Capacity/mAh": (log.step_charge / 3.6).round(4),
            "State": log.states("R", "C_CC", "D_CC"),
        },
    }
    assert "agrees with the log's own count" in assert_known(text(rows_of(columns)), log=log)


def test_cs_studio_has_its_area_packed_in_its_first_line():
    settings = base64.b64encode(gzip.compress(b"ExpType=ID_GalStatic&Area=0.5&Density=7.8"))
    columns = {"E(V)": LOG.voltage, "i(A/cm²)": LOG.current / 0.5, "T(s)": LOG.time}
    first = f"CSStudioFile,ID_GalStatic,{settings.decode()}\n"
    assert "CorrTest" in assert_known(first + text(rows_of(columns), "\t"), notes=1)


def test_palmsens_with_two_curves_of_current():
    rows = [["s", "µA", "s", "mA"], *np.c_[LOG.time + 5, LOG.step, LOG.time, 1e3 * LOG.current]]
    content = ("Date and time measurement:,2025-03-14 22:30:00\n" + text(rows)).encode("utf-16")
    with pytest.raises(pnfem.InputError, match=r"columns \[2, 4\]; choose one"):
        read_files("current", content)
    assert_known(content, keys="columns = { current = 4 }")


CHI = "Chronopotentiometry\nInstrument Model:  CHI760E\nAnodic Current (A) = 5e-5\n\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (eclab(ECLAB), "export it again from EC-Lab, with I/mA"),
        ("EC-LAB SETTING FILE\n\nNumber of linked techniques : 2\n", "settings, and no data"),
        (gamry("EISPOT", 0, ("ZCURVE", LOG.time, None)), r"no table CURVE \(its tables: ZCURVE\)"),
        (
            CHI
            + "Time/sec, Potential/V\n\n0, 0.1\n1, 0.2\n\nHold Time/sec, Current/A\n0, 1\n1, 1\n",
            r"steps \(its settings: Anodic Current",
        ),
        ("x\nMethod=Transients\nprimary_data\n3\n2\n0 1 2\n1 1 2\n", "export the data as text"),
        (b"\0\1\0\0Standard Jet DB\0", "Arbin's res file; export it"),
    ],
    ids=["no current", "mps", "impedance", "CHI", "idf", "res"],
)
def test_a_file_that_gives_no_current_says_what_to_export(content, message):
    with pytest.raises(pnfem.InputError, match=message):
        read_files("current", content)


BINARY = {
    "galvani": [binary_logs.mpr],
    "fastnda": [binary_logs.nda, binary_logs.ndax],
    "polars": [binary_logs.parquet],
}
WRITERS = [(package, write) for package, writers in BINARY.items() for write in writers]


@pytest.mark.parametrize(("package", "write"), WRITERS)
def test_a_binary_file_without_its_package(monkeypatch, package, write):
    needs(package)
    content = write(LOG.rows())
    for name in [package, *(name for name in sys.modules if name.startswith(f"{package}."))]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(
        pnfem.InputError, match=rf"needs the package {package}; .*\[instruments\].*, or "
    ):
        read_files("current", content)


@pytest.mark.parametrize(("package", "write"), WRITERS)
def test_a_binary_file_that_is_too_long_or_cut_short(monkeypatch, package, write):
    needs(package)
    content, inflate = write(LOG.rows()), zlib.decompressobj
    with pytest.raises(pnfem.InputError, match="damaged"):
        read_files("current", content[:500])
    monkeypatch.setattr(frames, "MOST_POINTS", len(LOG.time) - 1)
    with pytest.raises(pnfem.InputError, match="the limit is 17 rows"):
        read_files("current", content)
    assert zlib.decompressobj is inflate


def test_a_version_of_newares_files_that_nobody_has_checked(monkeypatch):
    needs("fastnda")
    content = binary_logs.nda(LOG.rows())
    monkeypatch.setattr("fastnda.nda._CONFIRMED_NDA_VERSIONS", frozenset())
    assert "never been tried on this version" in read_files("current", content).notes[0]


@pytest.mark.parametrize("clock", ["dates", "durations"])
def test_parquets_own_kinds_of_time(clock):
    polars, file = needs("polars"), io.BytesIO()
    times = [datetime.timedelta(seconds=time) for time in LOG.time]
    if clock == "dates":
        times = [imitations.START.replace(tzinfo=datetime.UTC) + time for time in times]
    nested = [[1, 2]] * len(times)
    polars.DataFrame({"time": times, "list": nested, "I [A]": LOG.current}).write_parquet(file)
    assert_known(file.getvalue())


def test_a_novonix_test_that_was_begun_again():
    halves = [KnownLog([(5e-5, 6), (0, 4)]), KnownLog([(-2.5e-5, 5)])]
    content = "".join(imitations.novonix(half).write() for half in halves)
    case = read_files("current", content, keys="columns = { second_clock = false }")
    LOG.assert_is(case)
    assert "restarts with each part" in case.notes[0]


def test_gamrys_rest_needs_none_of_the_columns_that_the_case_file_names():
    content = gamry(
        "CHRONOP", 0, ("OCVCURVE", np.arange(5.0), None), ("CURVE", LOG.time, LOG.current)
    )
    case = read_files("current", content, keys='columns = { current = "Im" }')
    LOG.assert_is(case)
    assert case.current.times[0] == -4
