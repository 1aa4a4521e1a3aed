"""What else a log records exposes a misreading of it, and raises no alarm over a sound one."""

import dataclasses

import imitations
import numpy as np
import pytest
from conftest import DATA
from imitations import AREA, KnownLog, read_files, rows_of, text

import pnfem
from pnfem.readers.logs import clock, signs
from pnfem.readers.logs.instruments.eclab import ECLab
from pnfem.report.inputs import inputs

LOG = KnownLog(loops=2)
PLAIN = {"time [s]": LOG.time, "I [A]": LOG.current}


def sample(name):
    return (DATA / "more-lab-files" / name).read_bytes()


def csv(columns):
    return text(rows_of(columns))


def objection(*contents, keys="", voltage=False):
    """The refusal, or else the warnings."""
    try:
        return " ".join(read_files("current", *contents, keys=keys, voltage=voltage).notes)
    except pnfem.InputError as error:
        return f"refused: {error}"


# Each of the next tests takes the mend of one misreading out of the reader.


@pytest.mark.parametrize("name", ["eclab_linked_02_CP.mpt", "eclab_linked_03_CA.mpt"])
def test_a_current_that_flows_on_between_loops(monkeypatch, name):
    monkeypatch.setattr(ECLab, "_loops", lambda self: [])
    assert objection(sample(name)).startswith("refused")
    assert "the log's own count, '(Q-Qo)/C'" in objection(sample(name))
    assert "by 'step time/s'" in objection(sample(name), keys="columns = { charge = false }")


@pytest.mark.parametrize("ending", ["", "_means", "_with_difference"])
def test_one_electrodes_potential_taken_for_the_cells_voltage(ending):
    content = sample(f"eclab_three_electrodes{ending}.mpt")
    said = objection(content, keys="columns = { voltage = 11 }", voltage=True)
    assert "the voltage that is used differs from" in said


def test_a_sign_that_a_trace_in_the_other_counter_has_flipped(monkeypatch):
    def row_by_row(rows):
        return np.sign(np.diff(rows.counted - rows.counted_back, prepend=0))

    monkeypatch.setattr(signs, "_states_by_counters", row_by_row)
    assert "the log's own count" in objection(sample("arbin_both_counters_move.csv"))


@pytest.mark.parametrize(
    "witness",
    [
        {"unix_time_second": 1.74e9 + LOG.time},
        {"Date": LOG.dates("%Y-%m-%d %H:%M:%S")},
        {"step time [s]": LOG.step_time},
        {"charge [C]": LOG.charge},
    ],
    ids=", ".join,
)
def test_a_clock_that_is_taken_to_restart_or_to_be_in_seconds(monkeypatch, witness):
    (heading,) = witness
    in_milliseconds = csv({**PLAIN, "time [s]": 1e3 * LOG.time, "step": LOG.step, **witness})
    assert objection(in_milliseconds).startswith("refused")
    assert heading in objection(in_milliseconds)

    blank = {**PLAIN, "time [s]": np.where(LOG.step_time, LOG.time, 0), "step": LOG.step, **witness}
    LOG.assert_is(read_files("current", csv(blank)))
    monkeypatch.setattr(clock, "_without_blank_zeros", lambda rows, findings: rows)
    if heading != "Date":  # which is then taken for the clock
        assert heading in objection(csv(blank))


def test_the_current_before_an_impedance_step_is_placed_by_the_count():
    """Its first row comes 5.4 s after the rest's last, and 0.5 s after its current began."""
    time = np.r_[0:35:5, 35.4:44:0.5, 48.0:80:5]
    step = (time > 30) * 1 + (time >= 44)
    current = -3.6e-4 * (step == 1)
    charge = -3.6e-4 * np.clip(time - 34.9, 0, 9)
    columns = {"time/s": time, "Ns": step, "Ewe/V": 0 * time, "I/mA": 1e3 * current}
    case = read_files("current", csv({**columns, "(Q-Qo)/C": charge}))
    np.testing.assert_allclose(AREA * case.current.charge(time), charge, atol=1e-12)
    assert not case.notes


def test_one_wrong_step_among_many_is_named():
    log = KnownLog([(5e-5, 6), (0, 4)], loops=200)
    counted = np.cumsum(log.passed * np.where(log.step == 100, 0.7, 1))
    said = objection(csv({"t [s]": log.time, "I [A]": log.current, "Q [C]": counted}))
    assert "line 602 to 608: in this step the current gives 0.027 C" in said
    assert "gives 0.0189 C. Over the whole log they give 5.4 C and 5.39 C" in said


def test_a_pause_that_only_the_dates_show():
    paused = 1.74e9 + LOG.time + 1800 * (LOG.time > 700)
    content = csv({**PLAIN, "step": LOG.step, "Unix Time / s": paused})
    assert "lasts 360 s by the clock that is used, 'time [s]', and 2160 s" in objection(content)
    assert not objection(content, keys="columns = { second_clock = false }")


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%H:%M:%S", "%d/%m/%Y %H:%M:%S", "%d.%m.%Y"])
@pytest.mark.parametrize("interval", [0.2, 1.5, 700])
def test_a_coarse_second_clock_raises_no_alarm(form, interval):
    log = KnownLog([(5e-5, 300), (0, 400)], interval=interval)
    assert not objection(csv({"t [s]": log.time, "I [A]": log.current, "Date": log.dates(form)}))


@pytest.mark.parametrize(
    ("heading", "right", "wrong"),
    [
        (
            "state",
            LOG.states("rest", "charge", "discharge"),
            LOG.states("charge", "rest", "discharge"),
        ),
        ("state", LOG.states("R", "D", "C"), np.where(LOG.loop, "C", LOG.states("R", "C", "D"))),
        ("Set current [mA]", 1.03e3 * LOG.current, 1e6 * LOG.current),
    ],
    ids=["a rest", "a direction", "a set current"],
)
def test_the_mode_and_the_set_current(heading, right, wrong):
    assert not objection(csv({**PLAIN, heading: right}))
    assert f"and {heading!r} gives" in objection(csv({**PLAIN, heading: wrong}))


def test_ec_labs_control_is_a_current_only_in_its_galvanostatic_mode():
    columns = {"time/s": LOG.time, "Ewe/V": LOG.voltage, "I/mA": 1e3 * LOG.current}
    columns["control/V/mA"] = np.where(LOG.current < 0, 0.0103, 1e3 * LOG.current)
    assert not objection(csv({**columns, "mode": LOG.states(3, 1, 2)}))
    assert "and 'control/V/mA' gives" in objection(csv({**columns, "mode": LOG.states(3, 1, 1)}))


def test_a_meters_offset_moves_no_salt_in_a_rest():
    log = KnownLog([(5e-5, 5), (0, 300)])
    columns = {
        "t [s]": log.time,
        "I [A]": log.current + 2e-7 * (log.step == 1),
        "Q [C]": log.charge,
    }
    assert objection(csv(columns)).startswith("refused")
    case = read_files("current", csv({**columns, "state": log.states("rest", "charge", "")}))
    log.assert_is(case)


def test_a_part_that_lacks_the_counter_electrode():
    columns = {"time/s": LOG.time, "I/mA": 1e3 * LOG.current, "Ewe/V": LOG.working_electrode}
    first = text(rows_of({**columns, "Ece/V": LOG.counter_electrode}, np.s_[:7]))
    said = objection(first, text(rows_of(columns, np.s_[7:])), voltage=True)
    assert "b: it lacks the counter electrode's potential" in said


@pytest.mark.parametrize("sign", [1, -1])
def test_the_picture_has_the_count_beside_the_integral(sign):
    """This counter starts again at each step, and has no sign."""
    content = csv({**PLAIN, "capacity [C]": 1.05 * LOG.step_charge})
    case = read_files("current", content, keys=f"sign = {sign}")
    _, ours, theirs = inputs(case).axes[1].lines
    for line, factor in ((ours, 1), (theirs, 1.05)):
        hours, charge = line.get_data()
        np.testing.assert_allclose(charge, sign * factor * LOG.charge_by(3600 * hours), atol=1e-12)
    assert len(inputs(dataclasses.replace(case, current=pnfem.Current.constant(1.0))).axes) == 1


@pytest.mark.parametrize("instrument", [imitations.eclab, imitations.arbin, imitations.novonix])
def test_check_says_what_agreed(instrument):
    sources = read_files("current", instrument(LOG).write()).sources
    assert sum("agrees with" in line for line in sources) >= 3
