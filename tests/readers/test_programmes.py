"""A random programme, with loops, rests and restarts of the clock, comes back from each kind of file."""

import binary_logs
import imitations
import numpy as np
import pytest
from conftest import needs
from hypothesis import given, settings
from hypothesis import strategies as st
from imitations import KnownLog, read_files, rows_of, text

RANDOM = st.randoms(use_true_random=True)  # which is seeded by Hypothesis
CURRENTS = [5e-5, -5e-5, 1.25e-5, -3.75e-4, 2e-3]


def programme(random, *, ends_only):
    """One to three pulses and a rest, in any order, and perhaps in a loop."""
    currents = [0.0, *random.sample(CURRENTS, random.randint(1, 3))]
    random.shuffle(currents)
    return KnownLog(
        steps=[(current, random.randint(3, 9)) for current in currents],
        interval=random.choice([1, 18, 90, 1800]),
        ends_only=ends_only and random.random() < 0.5,
        loops=random.randint(1, 3),
    )


def assert_read(log, *contents, name, warning=None):
    case = read_files("current", *contents, voltage=True)
    log.assert_is(case)
    assert f": {name}, " in case.sources[0]
    assert all(warning and warning in note for note in case.notes), case.notes


@pytest.mark.parametrize("instrument", imitations.LOGS)
@settings(max_examples=20)
@given(random=RANDOM)
def test_in_text(instrument, random):
    log = programme(random, ends_only=instrument in imitations.CYCLERS)
    layout = instrument(log)
    columns = [random.choice(list(choices.items())) for choices in layout.needed]
    columns += [
        (heading, values)
        for heading, values in layout.optional.items()
        if values is log.voltage or random.random() < 0.5
    ]
    warning = {imitations.corrtest: "converted", imitations.step_clock_table: "restarts"}
    assert_read(log, layout.write(columns), name=layout.name, warning=warning.get(instrument))


@pytest.mark.parametrize(
    ("write", "package", "name"),
    [
        (binary_logs.mpr, "galvani", "EC-Lab binary"),
        (binary_logs.nda, "fastnda", "Neware binary"),
        (lambda rows: binary_logs.nda(rows, clock_runs_on=True), "fastnda", "Neware binary"),
        (binary_logs.ndax, "fastnda", "Neware binary"),
        (binary_logs.parquet, "polars", "Parquet"),
    ],
    ids=["mpr", "nda", "nda whose clock runs on", "ndax", "parquet"],
)
@settings(max_examples=15)
@given(random=RANDOM)
def test_in_a_binary_file(write, package, name, random):
    needs(package)
    log = programme(random, ends_only=True)
    assert_read(log, write(log.rows()), name=name)


def linked_text(log, chosen, loops, random):
    """One of EC-Lab's linked techniques, with a reference electrode. It may have lost its settings."""
    columns = {
        "mode": np.where(log.current, 1, 3),
        "time/s": log.time,
        "Ewe/V": log.working_electrode,
        "Ece/V": log.counter_electrode,
    }
    if log.current[chosen].any():
        columns["I/mA"] = 1e3 * log.current
        if random.random() < 0.7:
            columns["(Q-Qo)/C"] = log.current * log.step_time
    settings = "Acquisition started on : 03/14/2025 22:30:00.000\n" + "".join(
        f"Loop {k} from point number {first} to {first + 1}\n" for k, first in enumerate(loops)
    )
    rows = rows_of({heading: values[chosen] for heading, values in columns.items()})
    return f"EC-Lab ASCII FILE\nNb header lines : 9\n{settings}" + text(rows, "\t")


def linked_binary(log, chosen, loops, random):
    needs("galvani")
    own = (log.current * log.step_time)[chosen]
    return binary_logs.mpr(log.rows(chosen)._replace(charge=own), loops)


def techniques(log, write, random):
    """A file for each step of the programme, with the rows of all its loops."""
    files = []
    for index in range(log.index.max() + 1):
        chosen = log.index == index
        loops = np.flatnonzero(np.diff(log.loop[chosen], prepend=-1)).tolist()
        files.append(write(log, chosen, loops, random))
    return files


@pytest.mark.parametrize(
    ("write", "name"), [(linked_text, "EC-Lab text"), (linked_binary, "EC-Lab binary")]
)
@settings(max_examples=30)
@given(random=RANDOM)
def test_as_linked_techniques_in_any_order(write, name, random):
    log = programme(random, ends_only=True)
    files = techniques(log, write, random)
    assert_read(log, *random.sample(files, len(files)), name=name)


@pytest.mark.parametrize("write", [linked_text, linked_binary])
@settings(max_examples=30)
@given(random=RANDOM)
def test_a_technique_alone_rests_between_its_loops(write, random):
    current, others = random.choice(CURRENTS), random.randint(2, 40)
    steps = [(current, random.randint(3, 9)), (-current, others)]
    log = KnownLog(steps, interval=18, loops=random.randint(2, 4))
    case = read_files("current", techniques(log, write, random)[0])
    times = np.linspace(0, case.current.end, 200)
    alone = KnownLog([steps[0], (0.0, others)], interval=18, loops=4)
    np.testing.assert_allclose(
        imitations.AREA * case.current.charge(times), alone.charge_by(times), rtol=1e-6
    )
    (note,) = case.notes
    assert f"this loop begins {18 * others} s after the one before it ends" in note


@settings(max_examples=20)
@given(random=RANDOM)
def test_as_a_sequence_of_gamrys_files(random):
    """Each has a clock of its own, and a rest may be the first table of the next step's file."""
    log, files, rest = programme(random, ends_only=True), [], ""
    for step, current in enumerate(log.currents):
        chosen = log.step == step
        rows = np.c_[log.number, log.step_time, log.voltage, log.current][chosen]
        headings = [
            ["Pt", "T", "Vf", "Im" if current else "Vm"],
            ["#", "s", "V", "A" if current else "V"],
        ]
        table = "CURVE\tTABLE\n" + text([["", *row] for row in [*headings, *rows]], "\t")
        if not current and 0 < step < len(log.currents) - 1 and random.random() < 0.7:
            rest = f"OCV{table}"
            continue
        began = imitations.START + np.timedelta64(log.edges[step - bool(rest)], "s").item()
        files.append(
            f"EXPLAIN\nTAG\t{'CHRONOP' if current else 'CORPOT'}\nDATE\tLABEL\t{began:%m/%d/%Y}\tDate\n"
            f"TIME\tLABEL\t{began:%H:%M:%S}\tTime\n{rest}{table}"
        )
        rest = ""
    assert_read(log, *random.sample(files, len(files)), name="Gamry DTA")
