"""Clocks, signs, counters and parts: a log is read correctly, or the cause is named."""

import datetime
import io

import imitations
import numpy as np
import pytest
import scipy.io
from imitations import KnownLog, hms, read_files, rows_of, text, workbook

import pnfem

LOG = KnownLog()
ENDS = KnownLog(ends_only=True)
PLAIN = {"time [s]": LOG.time, "I [A]": LOG.current}


def csv(columns, rows=slice(None)):
    return text(rows_of(columns, rows))


def notes_of(*contents, log=LOG, keys=""):
    """The warnings, from files that must give the known log."""
    case = read_files("current", *contents, keys=keys)
    log.assert_is(case)
    return " ".join(case.notes)


def refused(message, *contents, keys=""):
    with pytest.raises(pnfem.InputError, match=message):
        read_files("current", *contents, keys=keys)


DAYS = KnownLog([(5e-5, 12), (0, 10), (-2.5e-5, 8)], interval=7200)


@pytest.mark.parametrize(
    "clock",
    [
        {"Total time": hms(DAYS.time)},
        {"time": hms(DAYS.time, days=True)},
        {"time": [str(datetime.timedelta(seconds=time)).replace(",", "") for time in DAYS.time]},
        {"Time of day": DAYS.dates("%H:%M")},
        {"time": DAYS.dates("%I:%M:%S %p")},
        {"Date": DAYS.dates("%d/%m/%Y"), "Time": DAYS.dates("%H:%M:%S")},
        {"timestamp": DAYS.dates("%Y-%m-%dT%H:%M:%S+01:00")},
        {"Date": DAYS.dates("%d %b %Y %H:%M:%S")},
        {"time": DAYS.time / 60, "date": DAYS.dates("%Y-%m-%d %H:%M:%S")},
    ],
    ids=lambda clock: " ".join(str(column[-1]) for column in clock.values()),
)
def test_a_clock_over_several_days(clock):
    assert not notes_of(csv({**clock, "I [A]": DAYS.current}), log=DAYS)


@pytest.mark.parametrize("as_date", [False, True])
def test_a_spreadsheets_durations_and_dates(as_date):
    times = [datetime.timedelta(seconds=time) for time in DAYS.time]
    times = [imitations.START + time for time in times] if as_date else times
    assert not notes_of(workbook(log=rows_of({"time": times, "I [A]": DAYS.current})), log=DAYS)


def test_dates_that_could_have_the_day_or_the_month_first():
    """From 03/04 to 04/04 is a day or a month, and no log waits a month between two rows."""
    content = "date,I [uA]\n03/04/2025 23:00,50\n04/04/2025 01:00,50\n"
    assert read_files("current", content).current.end == 7200
    refused("write dates like 2025-03-14", content.replace("04/04", "05/05"))


def test_start_sets_time_0_and_the_profiles_may_have_dates(tmp_path):
    log = csv({"date": LOG.dates("%Y-%m-%d %H:%M:%S"), "I [A]": LOG.current})
    profiles = "date,x [mm],c [M]\n14.03.2025 22:40:00,1,1.1\n14.03.2025 22:40:00,3,0.9\n"
    imitations.save(tmp_path, {"log": log, "p": profiles})
    for start, first in (("", 0), ('start = "2025-03-14 22:00:00"', 1800)):
        case = imitations.read(
            tmp_path, "current", f'file = "log"\n{start}\n[profiles]\nfile = "p"'
        )
        assert case.current.times[0] == first
        assert case.profiles.times.tolist() == [first + 600]
    with pytest.raises(
        pnfem.InputError, match=r"time 0 is not known; give it as \[current\] start"
    ):
        imitations.read(tmp_path, "profiles", 'file = "p"')


@pytest.mark.parametrize("log", [LOG, ENDS], ids=["both ends", "ends only"])
@pytest.mark.parametrize("heading", ["time [s]", "step time [s]"])
@pytest.mark.parametrize("numbered", [True, False])
def test_a_clock_that_restarts_at_each_step(log, heading, numbered):
    columns = {heading: log.step_time, "I [A]": log.current} | (
        {"step": log.step} if numbered else {}
    )
    assert "restarts at each step" in notes_of(csv(columns), log=log)


def test_rows_in_another_order_are_sorted_with_a_warning():
    ramp = {"time [s]": np.arange(20.0), "I [uA]": np.arange(20.0)}
    headings, *rows = rows_of(ramp)
    shuffled = [rows[k] for k in np.random.default_rng(1).permutation(20)]
    for order, note in ((rows[::-1], "turned round"), (shuffled, "sorted by their times")):
        case = read_files("current", text([headings, *order]))
        assert case.current.times.tolist() == list(range(20))
        assert imitations.AREA * case.current.densities == pytest.approx(1e-6 * np.arange(20))
        assert note in case.notes[0]


@pytest.mark.parametrize(
    "times",
    [
        pytest.param([0, 100, 200, 300, 400, 50, 600, 700], id="a digit is lost"),
        pytest.param([0, 100, 200, 300, 150, 250, 350, 450], id="set back"),
        pytest.param([500, 600, 700, 800, 0, 100, 200, 300], id="pasted in the wrong order"),
    ],
)
def test_any_other_clock_that_goes_back_is_refused(times):
    refused(r"line [67]: the time goes back", csv({"t [s]": times, "I [uA]": [5] * 4 + [0] * 4}))


def test_the_hour_that_local_time_repeats_or_skips():
    def log(*times):
        return text([["date", "I [uA]"], *[[f"2025-10-26 {time}:00", 50] for time in times]])

    refused("line 5: the time goes back", log("2:30", "2:40", "2:50", "2:00", "2:10", "2:20"))
    notes = read_files("current", log("1:57", "1:58", "1:59", "3:00", "3:01")).notes
    assert "line 5: an hour passes without a row" in notes[0]


def test_a_log_in_parts():
    assert not notes_of(csv(PLAIN, np.s_[:9]), csv(PLAIN, np.s_[9:]))
    assert not notes_of(csv(PLAIN, np.s_[:11]), csv(PLAIN, np.s_[8:])), "shared rows count once"
    assert not notes_of(csv(PLAIN, np.s_[:9]) + csv(PLAIN, np.s_[9:])), "in one file"
    own_clock = {"time [min]": (LOG.time - 540) / 60, "I [mA]": 1e3 * LOG.current}
    assert "restarts with each part" in notes_of(csv(PLAIN, np.s_[:7]), csv(own_clock, np.s_[7:]))
    assert "taken to rest" in notes_of(csv(PLAIN, np.s_[:7]), csv(PLAIN, np.s_[12:]))
    refused("in their order", csv(PLAIN, np.s_[9:]), csv(PLAIN, np.s_[:9]))
    refused("list each part of the log once", csv(PLAIN), csv(PLAIN))


def test_a_log_in_sheets():
    book = workbook(second=rows_of(PLAIN, np.s_[9:]), first=rows_of(PLAIN, np.s_[:9]))
    refused(r"several sheets hold numbers \('second', 'first'\)", book)
    assert not notes_of(book, keys='sheet = ["first", "second"]')
    refused("no sheet 'third'", book, keys='sheet = "third"')


@pytest.mark.parametrize(
    "evidence",
    [
        {"step time [s]": ENDS.step_time},
        {"step": ENDS.step},
        {"charge [C]": ENDS.charge},
        {"capacity [mAh]": ENDS.step_charge / 3.6, "step": ENDS.step},
    ],
    ids=", ".join,
)
def test_rows_only_at_the_ends_of_intervals(evidence):
    columns = {"time [s]": ENDS.time, "I [A]": ENDS.current}
    assert not notes_of(csv(columns | evidence), log=ENDS)
    assert "taken as a ramp" in read_files("current", csv(columns)).notes[0]


@pytest.mark.parametrize(
    "evidence",
    [
        {"Status": LOG.states("Rest", "CC_Chg", "CC_DChg")},
        {"mode": LOG.states("Pause", "Laden", "Entladen")},
        {"Phase": LOG.states("OCV", "CCC", "CCD")},
        {"Charge capacity [C]": LOG.charged, "Discharge capacity [C]": LOG.discharged},
    ],
    ids=", ".join,
)
def test_a_current_without_its_sign(evidence):
    assert not notes_of(csv({**PLAIN, "I [A]": np.abs(LOG.current), **evidence}))


def test_a_sign_that_cannot_be_told():
    unsigned = {**PLAIN, "I [A]": np.abs(LOG.current)}
    refused(
        "line 2: the current has no sign", csv({**unsigned, "state": LOG.states("R", "X", "D")})
    )
    case = read_files("current", csv({**unsigned, "U [V]": 2000 * LOG.current}))
    assert "never negative, yet the voltage reverses" in case.notes[0]


def test_a_column_for_each_direction():
    both = {
        "Charge current [A]": LOG.current.clip(0),
        "Discharge current [A]": -LOG.current.clip(max=0),
    }
    assert not notes_of(csv({"time [s]": LOG.time, **both}))


def test_a_rest_whose_current_is_left_blank():
    blank = {**PLAIN, "I [A]": [current or "" for current in LOG.current]}
    assert not notes_of(csv({**blank, "State": LOG.states("Rest", "Charge", "Discharge")}))
    refused("line 9: from here to line 13, the time or the current is missing", csv(blank))


def test_units_below_names_that_are_not_all_known():
    rows = rows_of({"Prog Time": hms(LOG.time), "Voltage": LOG.voltage, "Current": LOG.current})
    assert not notes_of(text([rows[0], ["", "[V]", "[A]"], *rows[1:]]))


def test_unix_times_get_a_warning():
    case = read_files("current", csv({**PLAIN, "time [s]": 1.74e9 + LOG.time}))
    assert "seem to count from 1970" in case.notes[0]


def test_the_case_file_can_reverse_the_sign():
    assert not notes_of(csv({**PLAIN, "I [A]": -LOG.current}), keys="sign = -1")


def test_the_charge_is_checked_against_the_logs_own_count():
    assert not notes_of(csv({**PLAIN, "Q [C]": 1.005 * LOG.charge}))
    assert "whole log they give 0.0158 C and 0.0165 C" in notes_of(
        csv({**PLAIN, "Q [C]": 1.05 * LOG.charge})
    )
    wrong_unit = csv({**PLAIN, "Q [mC]": LOG.charge})
    refused(r"the log's own count, 'Q \[mC\]', gives", wrong_unit)
    assert not notes_of(wrong_unit, keys="columns = { charge = false }")
    lost_sign = csv({**PLAIN, "I [A]": np.abs(LOG.current), "Q [C]": LOG.charge})
    refused("check the units, columns and sign", lost_sign)


@pytest.mark.parametrize("ending", ["4", "4,", "4,5.0", "4,5.00E", "4,5.00E-0"])
def test_a_last_line_that_is_cut_short_is_left_out(ending):
    case = read_files(
        "current", "t [s],I [A]\n" + text([[t, "5.00E-05"] for t in range(4)]) + ending
    )
    assert (case.current.end, case.current.densities.max()) == (3, pytest.approx(0.5))
    assert "left out" in case.notes[0]


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("time [s],I [mA]\n0,0.1,5\n1,0.2,5\n", "", "2 headings over 3 columns"),
        ("time [s],E [V],I [mA]\n0,5\n1,5\n", "", "3 headings over 2 columns"),
        ("time [s],I [mA]\n0,5\n1,5\n2,5,5\n3,5\n", "", "line 4: it has 3 values"),
        ("time [s],E [V]\n0,5\n1,5\n", "", "no column looks like the current"),
        (
            "time [s],E [V]\n0,5\n1,5\n",
            "columns = { current = 2 }",
            "in the heading of the current",
        ),
        (
            "time,voltage\n0,5\n1,5\n",
            'units = { time = "s", current = "A" }',
            "no column looks like",
        ),
        ("time [s],voltage\n0,5\n1,5\n", "columns = { current = 2 }", "against its heading"),
        ("time [s],I [mA]\n0,5\n1,5\n", 'units = { current = "A" }', "case file's units say 'A'"),
        ("time [s],I1 [mA],I2 [mA]\n0,5,1\n1,5,1\n", "", "more than one column looks like"),
        ("date,I [mA]\n45730.5,5\n45730.6,5\n", "", "'date' holds plain numbers"),
        ("time [s],I [mA],U [V]\n0,,1\n1,,1\n", "", "fill the column that is empty"),
        ("time [s],I [A]\n0,5\n1,9.91E+37\n2,5\n", "", "line 3: .* code for an overflow"),
        ("time,I [mA]\n0:00,5\n10:30,5\n", "", "hours and minutes, or minutes and seconds"),
    ],
)
def test_a_column_is_never_guessed(content, keys, message):
    refused(message, content, keys=keys)


def test_a_log_in_arrays():
    file = io.BytesIO()
    scipy.io.savemat(file, {"t": LOG.time, "I": 1e3 * LOG.current, "T": 298.0})
    refused("the time has no unit", file.getvalue())
    assert not notes_of(file.getvalue(), keys='units = { time = "s", current = "mA" }')


def test_a_counter_that_starts_again_and_yet_rises():
    """The second step's first interval brings more charge than the whole first step did."""
    log = KnownLog([(5e-5, 7), (3.75e-4, 5)], ends_only=True)
    columns = {"time [s]": log.time, "step time [s]": log.step_time, "I [A]": log.current}
    assert not notes_of(csv({**columns, "capacity [C]": log.step_charge}), log=log)


@pytest.mark.parametrize("cell", ["", "n/a", "#DIV/0!", "about 50"])
def test_a_slip_in_the_first_row_does_not_make_it_a_title(cell):
    rows = rows_of({"date": LOG.dates("%Y-%m-%d %H:%M:%S"), "I [A]": LOG.current})
    rows[1] = [rows[1][0], cell]
    if cell in ("", "n/a"):
        assert "that may move time 0" in read_files("current", text(rows)).notes[0]
    else:
        refused(f"line 2, column 2: {cell!r} is not a number", text(rows))


def test_a_workbook_with_decimal_commas_as_text_and_a_total():
    rows = rows_of({"Total time": hms(LOG.time), "I [uA]": 1e6 * LOG.current, "U [V]": LOG.voltage})
    rows[1:] = [[time, f"{i:.1f}".replace(".", ",") if i else 0, 1] for time, i, _ in rows[1:]]
    assert not notes_of(workbook(log=[*rows, ["Total", 200, 18]]))


@pytest.mark.parametrize("word", ["Total", "MEAN", "Grand total:"])
def test_a_total_under_a_column_of_words_is_not_a_row_of_the_log(word):
    rows = rows_of({"Step name": np.where(LOG.current, "Pulse", "Rest"), **PLAIN})
    assert not notes_of(text([*rows, [word, LOG.time.sum(), LOG.current.sum()]]))


def test_a_log_whose_rows_are_all_called_means():
    assert not notes_of(csv({"Statistic": np.full(len(LOG.time), "mean"), **PLAIN}))


def test_units_that_are_spelled_out_in_capitals():
    assert not notes_of(csv({"TIME_SECOND": LOG.time, "CURRENT_AMPERE": LOG.current}))


def test_profiles_without_one_value_are_refused():
    rows = [["t [s]", "x [mm]", "c [mol/m3]"], *([t, x, ""] for t in (60, 120) for x in (1, 2, 3))]
    with pytest.raises(pnfem.InputError, match="every point has an empty or NaN cell"):
        read_files("profiles", text(rows))
