"""Files as people save them give the numbers of a clean one, or a message."""

import contextlib
import tempfile
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from conftest import real_data
from hypothesis import given, settings
from hypothesis import strategies as st

import pnfem
from pnfem.experiment.checks import check_measurements

HEAD = '[cell]\nlength = "2 mm"\ninitial_concentration = "1 M"\n[current]\nvalue = "1 A/m2"\n[profiles]\n'
UNITS = 'units = { time = "h", position = "mm", concentration = "M" }\n'
T, X = np.array([0.5, 2.0, 10.0]), np.array([0.1, 0.45, 0.9, 1.5, 1.95])  # h, mm
C = np.round(1 + 0.0123 * np.outer(T, 1 - X), 6)  # mol/L
EXPECTED = pnfem.Profiles.from_matrix(3600 * T, 1e-3 * X, 1e3 * C)
LONG = [[t, x, C[i, j]] for i, t in enumerate(T) for j, x in enumerate(X)]
HEADINGS = ["time [h]", "position [mm]", "concentration [M]"]


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def read(folder, files, keys='file = "p.csv"\n'):
    for name, content in files.items():
        Path(folder, name).write_bytes(content if isinstance(content, bytes) else content.encode())
    Path(folder, "case.toml").write_text(HEAD + keys)
    return pnfem.read_case(Path(folder, "case.toml"))


def assert_same(profiles, expected=EXPECTED):
    for name in ("time", "position", "concentration"):
        np.testing.assert_allclose(getattr(profiles, name), getattr(expected, name), rtol=1e-9)


COLUMNS = (
    st.sampled_from(
        [("time/s", 3600), ("t (min)", 60), ("Time [h]", 1), ("time_h", 1), ("elapsed [s]", 3600)]
    ),
    st.sampled_from(
        [("x (mm)", 1), ("position [m]", 1e-3), ("z / µm", 1e3), ("Distance (cm)", 0.1)]
    ),
    st.sampled_from(
        [("c / M", 1), ("conc [mol/m³]", 1e3), ("c (mol L-1)", 1), ("concentration [mM]", 1e3)]
    ),
)


@settings(max_examples=200)
@given(
    columns=st.tuples(*COLUMNS),
    order=st.permutations(range(4)),
    rows=st.permutations(LONG),
    dialect=st.sampled_from(
        [(",", "."), (", ", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("   ", ".")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "# run 7, 25 °C\n", "Cell 3\n\n", "Operator: A\n% 1.5 2.5 3.5\n"]),
    number=st.sampled_from(["{:.10g}", "{:.9E}", '"{:.10g}"']),
    extra=st.sampled_from([("voltage [V]", "0.25"), ("sample", "A")]),
    tail=st.sampled_from(["", "\n\n", "End of data\n"]),
)
def test_a_long_table_however_it_is_saved(
    columns, order, rows, dialect, encoding, line_end, title, number, extra, tail
):
    delimiter, mark = dialect
    table = [[*(name for name, _ in columns), extra[0]]]
    for row in rows:
        values = [
            number.format(value * factor) for value, (_, factor) in zip(row, columns, strict=True)
        ]
        table.append([cell.replace(".", mark) for cell in (*values, extra[1])])
    table = [[row[j] for j in order] for row in table]
    content = title + text(table[:5], delimiter) + "\n" + text(table[5:], delimiter) + tail
    with tempfile.TemporaryDirectory() as folder:
        assert_same(
            read(folder, {"p.csv": content.replace("\n", line_end).encode(encoding)}).profiles
        )


@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(st.integers(0, 300), st.integers(0, 3), st.binary(max_size=3)),
        min_size=1,
        max_size=4,
    )
)
def test_a_damaged_file_gives_numbers_or_a_message_and_never_a_crash(edits):
    content = bytearray(text([HEADINGS, *LONG]).encode())
    for at, length, replacement in edits:
        content[at : at + length] = replacement
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(pnfem.InputError):
        profiles = read(folder, {"p.csv": bytes(content)}).profiles
        assert np.isfinite(profiles.concentration).all()


MATRIX, TRANSPOSED = np.column_stack([X, C.T]).tolist(), np.column_stack([T, C]).tolist()
MOLAR = 'units = { concentration = "M" }\n'


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (text(LONG), UNITS),
        (text(LONG, " "), UNITS),
        (text([["T", "X", "C"], *LONG]), UNITS),
        (text([["time", "x", "c"], ["h", "mm", "M"], *LONG]), ""),
        ("# " + text([HEADINGS, *LONG], " "), ""),
        (text([HEADINGS, *LONG]).upper(), ""),
        (text([HEADINGS, *LONG[:7], HEADINGS, *LONG[6:]]), ""),
        (
            text([["a", "b", "d"], *LONG]),
            UNITS + 'columns = { time = "a", position = 2, concentration = "D" }',
        ),
        (text([["x [mm]", "0.5 h", "2 h", "600 min"], *MATRIX]), MOLAR),
        (text([["x [mm]", "0.5 h", "2 h", "10 h"], *MATRIX], " "), MOLAR),
        (text([["x (mm)", *(f"c(t={t}h) [M]" for t in T)], *MATRIX], "\t"), ""),
        (text([["x (mm) \\ t (h)", *T], *MATRIX], ";").replace(".", ","), MOLAR),
        (text([["position", *T], *MATRIX]), UNITS),
        (
            text(
                [["0.5 h", "2 h", "10 h", "x/mm", "note"], *([*r[1:], r[0], "ok"] for r in MATRIX)]
            ),
            MOLAR,
        ),
        (text([HEADINGS, *([t, x, str(c).replace(".", ",")] for t, x, c in LONG)], ";"), ""),
        (text([["", *T], *MATRIX]), UNITS + 'layout = "matrix"'),
        (text([[0, *T], *MATRIX]), UNITS + 'layout = "matrix"'),
        (text([["time [h]", *(f"{x} mm" for x in X)], *TRANSPOSED]), MOLAR),
        (text([["", *X], *TRANSPOSED]), UNITS),
        (text([X, *TRANSPOSED], " "), UNITS),
    ],
)
def test_other_layouts_and_headings(tmp_path, content, keys):
    assert_same(read(tmp_path, {"p.csv": content}, 'file = "p.csv"\n' + keys).profiles)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("t={}.csv", 'file = "t={time}.csv"\nunits = { time = "h" }'),
        ("c_{}h.csv", 'file = "c_{time}h.csv"'),
        ("c_{}h.csv", 'file = "c_{time}.csv"'),
        ("{}.csv", 'file = ["0.5.csv", "2.0.csv", "10.0.csv"]\ntimes = ["30 min", "2 h", "10 h"]'),
    ],
)
def test_one_file_for_each_profile(tmp_path, name, keys):
    files = {
        name.format(t): text([HEADINGS[1:], *zip(X, c, strict=True)])
        for t, c in zip(T, C, strict=True)
    }
    assert_same(read(tmp_path, files, keys).profiles)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    for title in ("run 1", "run 2"):
        sheet = book.create_sheet(title)
        for row in [["A title"], [], HEADINGS, *LONG]:
            sheet.append([None, *row])
        book.save(tmp_path / "p.xlsx")
        assert_same(
            read(
                tmp_path, {}, 'file = "p.xlsx"\n' + 'sheet = "run 2"' * (title == "run 2")
            ).profiles
        )
    with pytest.raises(pnfem.InputError, match="several sheets"):
        read(tmp_path, {}, 'file = "p.xlsx"')
    with pytest.raises(pnfem.InputError, match="damaged"):
        read(tmp_path, {"p.csv": (tmp_path / "p.xlsx").read_bytes()[:900]})


def test_hdf5_data_sets_go_straight_in(tmp_path):
    with h5py.File(tmp_path / "p.h5", "w") as file:
        file["t"], file["x"], file["c"] = 3600 * T, 1e-3 * X, 1e3 * C
        assert_same(pnfem.Profiles.from_matrix(file["t"], file["x"], file["c"]))
        with pytest.raises(ValueError, match="transpose"):
            pnfem.Profiles.from_matrix(file["x"], file["t"], file["c"])


def test_missing_cells_are_left_out_and_counted_and_sd_is_read(tmp_path):
    rows = [[*row, 5 + k] for k, row in enumerate(LONG)]
    rows[0][2], rows[3][2], rows[4][1], rows[7][3] = "", "NaN", "#N/A", ""
    case = read(tmp_path, {"p.csv": text([[*HEADINGS, "sd [mM]"], *rows])})
    kept = np.setdiff1d(range(15), [0, 3, 4, 7])
    assert_same(case.profiles, EXPECTED.select(kept))
    np.testing.assert_allclose(case.profiles.sd, 5 + kept)
    assert "4 points" in case.notes[0]


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (text(LONG), "", "time has no unit"),
        (text([["t [h]", "x [mm]", "c [mol/kg]"], *LONG]), "", "molality"),
        (text([["t [h]", "x [mm]", "c [m]"], *LONG]), "", "molality"),
        (
            text([HEADINGS, *LONG]).replace("1.0123", "1.O123"),
            "",
            "line 14, column 3: '1.O123' is not a number",
        ),
        (
            text([HEADINGS, *LONG]).replace("0.5,0.1", "0.5,O.1"),
            "",
            "line 2, column 2: 'O.1' is not a number",
        ),
        (text(LONG).replace("0.5,0.1", "0.5x,0.1"), UNITS, "line 1: '0.5x' is not a number"),
        (text([HEADINGS, *LONG]).replace("10.0,0.9,", "10.0,0.9,inf#"), "", "line 14, column 3"),
        (text([HEADINGS, *LONG]).replace(".", ","), "", "3 headings over 6 columns"),
        (text([HEADINGS, *LONG]).replace("2.0,0.9", "2.0,0,9"), "", "line 9: it has 4 values"),
        (text([[*HEADINGS, "c [mM]"], *([*r, 1] for r in LONG)]), "", "more than one column"),
        (
            text([[*HEADINGS, "sd [mM]"], *([*r, 0] for r in LONG)]),
            "",
            "line 2: the standard deviation",
        ),
        (text([[k, *r] for k, r in enumerate(LONG)]), UNITS, "4 columns and no headings"),
        ("t [s]\tx [um]\tc [mM]\n" + "7,200\t100\t1,050\n" * 3, "", "decimals or thousands"),
        (text([["", 0.5, 1, 1.2, 1.5], *([x, 1, 1, 1, 1] for x in X)]), UNITS, "which edge"),
        (text([["x [mm]", "0.5 h", "2 h", "10 h"], *MATRIX]), "", "concentration has no unit"),
        (
            text([["x [mm]", "0.5 h", "2 h", "10 h"], *MATRIX]).replace("1.02214", "?"),
            MOLAR,
            "line 2: '.' is not",
        ),
        (
            text([["x [mm]", "run 1", "run 2", "run 3"], *MATRIX]),
            UNITS,
            "the heading 'run 1' cannot be read as a time",
        ),
        (text([HEADINGS, *LONG]).replace("2.0,0.9", "#DIV/0!,0.9"), "", "line 9, column 1"),
        ("", "", "no rows of numbers"),
        ("1,2,3\n" * 2_100_000, UNITS, "the limit is 2,000,000"),
    ],
    ids=lambda value: value[:25],
)
def test_what_is_ambiguous_or_faulty_is_named(tmp_path, content, keys, message):
    with pytest.raises(pnfem.InputError, match=message) as caught:
        read(tmp_path, {"p.csv": content}, 'file = "p.csv"\n' + keys)
    assert "p.csv" in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_file_from_notepad(example, encoding):
    content = example.read_text().replace("uA", "µA").replace("m3", "m³").replace("\n", "\r\n")
    before = pnfem.read_case(example)
    example.write_bytes(content.encode(encoding))
    after = pnfem.read_case(example)
    assert (after.cell, after.current.densities) == (before.cell, before.current.densities)


@pytest.mark.parametrize("how", ["reference", "reference file", "reference mean", "mean"])
def test_an_mri_image_as_it_comes(tmp_path, how):
    x = np.arange(-3, 23) / 10 + 0.05  # mm; three pixels lie beyond each electrode
    truth = 1 + 0.1 * np.outer([0, 1, 2], 1 - x)
    coil = 700 + 50 * np.sin(3 * x) * (how in ("reference", "reference file"))
    gain = [[1], [0.9], [0.8]] if how == "mean" else 1
    image = np.where((x > 0.1) & (x < 1.9), gain * coil * truth, 3.0)
    rows = np.column_stack([7 - x, image.T])
    files = {"p.csv": text([["z [mm]", "10 min", "70 min", "130 min"], *rows])}
    keys = 'file = "p.csv"\norigin = "7 mm"\ndirection = -1\nwindow = ["0.1 mm", "1.9 mm"]\n'
    keys += f'time_offset = "-10 min"\nnormalise = "{how.removesuffix(" file")}"\n'
    if how == "reference file":
        files["r.csv"] = text([["z [mm]", "signal [a.u.]"], *rows[:, :2]])
        keys += 'reference_file = "r.csv"'
    first = int(how == "reference")
    expected = pnfem.Profiles.from_matrix(
        [0, 3600, 7200][first:], 1e-3 * x[4:-4], 1e3 * truth[first:, 4:-4]
    )
    assert_same(read(tmp_path, files, keys).profiles, expected)


@pytest.mark.parametrize(
    ("keys", "rest", "refused"),
    [
        ("", 0.0, True),
        ('reference = "20 h"', 0.0, True),
        ('time_offset = "-119 min"', 0.0, True),
        ('time_offset = "-2 h"', 0.0, False),
        ('time_offset = "-3 h"', 0.01, False),
    ],
)
def test_a_reference_from_after_the_current_began_is_refused(example, keys, rest, refused):
    """The first profile is at 2 h. A potentiostat's rest is not exactly zero."""
    log = f"time [h],current [uA]\n-2,{rest}\n0,{rest}\n0,10\n20,10\n"
    example.with_name("log.csv").write_text(log)
    content = example.read_text().replace('value = "10 uA"', 'file = "log.csv"')
    example.write_text(f'{content}normalise = "reference"\n{keys}')
    if refused:
        with pytest.raises(pnfem.InputError, match=r"after the current began.*reference_file"):
            pnfem.read_case(example)
    else:
        assert len(pnfem.read_case(example).profiles.times) == 9


def test_a_pattern_needs_shared_positions(example):
    case = replace(pnfem.read_case(example), noise=pnfem.NoiseSettings(pattern=True))
    jitter = np.random.default_rng(0).uniform(0, 5e-6, 1000)
    with pytest.raises(pnfem.InputError, match="same positions"):
        check_measurements(
            replace(case, profiles=replace(case.profiles, position=case.profiles.position + jitter))
        )


def test_the_xray_files_as_published_give_the_result_of_the_tidy_ones(tmp_path):
    folder = real_data("peo-litfsi-xray")
    (tmp_path / "case.toml").write_text(
        f"""[cell]\nlength = "3 mm"\ninitial_concentration = "1.87 mol/L"
        [current]\nfile = '{folder}/original/current_density.csv'
        units = {{ time = "h", current = "mA/cm2" }}
        [profiles]\nfile = '{folder}/original/t={{time}}.csv'
        units = {{ time = "min", position = "mm", concentration = "mol/L" }}"""
    )
    published, tidy = (pnfem.fit(path / "case.toml") for path in (tmp_path, folder))
    assert len(published.profiles) == 220
    np.testing.assert_allclose(published.diffusivity(), tidy.diffusivity(), rtol=1e-3)
    np.testing.assert_allclose(
        published.transference_number(), tidy.transference_number(), atol=1e-3
    )


def test_a_potentiostats_log_gives_the_profiles_of_its_programme(tmp_path):
    log = real_data("lipf6-emc-potentiostat") / "potMRI_EChem_RawData.csv"
    cases = []
    for current in (
        f"file = '{log}'\nunits = {{ time = 's', current = 'A' }}",
        'steps = [["0 s", "0 A"], ["1800 s", "60 µA"], ["9000 s", "0 A"]]',
    ):
        (tmp_path / "case.toml").write_text(
            f"""[cell]\nlength = "8 mm"\ndiameter = "4 mm"\ninitial_concentration = "3 M"
            [current]\n{current}
            [simulate]\ndiffusivity = "1.06e-10 m2/s"\ntransference_number = 0.35
            times = ["0.5 h", "0.6 h", "1 h", "2.5 h", "2.6 h", "4 h", "17 h"]"""
        )
        cases.append(pnfem.read_case(tmp_path / "case.toml"))
    assert cases[0].current.charge(63911) * cases[0].cell.area == pytest.approx(0.432, abs=2e-4)
    logged, stepped = (pnfem.simulate(case).concentration for case in cases)
    print(f"they differ by {np.abs(logged - stepped).max() / 3000:.1e} c0")
    assert np.ptp(stepped) > 500
    assert np.abs(logged - stepped).max() < 1e-4 * 3000
