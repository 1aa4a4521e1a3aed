"""However a known log or known profiles are saved, or cut short, they give the answer or a message."""

import contextlib
import io
import re
from typing import NamedTuple

import h5py
import imitations
import numpy as np
import pytest
import scipy.io
from conftest import DATA, needs, real_data
from hypothesis import given, settings
from hypothesis import strategies as st

import pnfem

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]
CURRENTS = [5e-5, -5e-5, 0.0, 1.25e-5, -3.75e-4, 2e-3]


class Dialect(NamedTuple):
    delimiter: str
    mark: str
    number: str
    line_end: str
    encoding: str

    def encode(self, content):
        return content.replace("\n", self.line_end).encode(self.encoding)


def dialect(random, delimiters):
    delimiter = random.choice(delimiters)
    return Dialect(
        delimiter,
        mark=random.choice("." if delimiter == "," else ".,"),
        number=random.choice(["{:.7E}", "{:.9e}", "{:.12f}", "{:.9g}"]),
        line_end=random.choice(["\n", "\r\n", "\r"]),
        encoding=random.choice(ENCODINGS),
    )


def read_cut(random, table, content, saved, keys=""):
    """The case from the first bytes of a file, or None if that is refused; and the lines left whole.

    A last value that has lost digits can look like any other, as in a column of 0.5 and 0.125. It is
    then taken, with a warning, and so its line is cut off here to test the rest.
    """
    raw = saved.encode(content)
    raw = raw[: random.randrange(len(raw))]
    kept = raw.decode(saved.encoding, errors="ignore").replace(saved.line_end, "\n")
    with contextlib.suppress(pnfem.InputError):
        case = imitations.read_files(table, raw, keys=keys)
        if any("may have been cut short" in note for note in case.notes):
            assert saved.number == "{:.9g}" or len(re.findall(r"(?m)^\W*\d.*\n", kept)) < 5
            case = imitations.read_files(
                table, saved.encode(kept.rpartition("\n")[0] + "\n"), keys=keys
            )
        return case, kept.count("\n")
    return None, 0


RANDOM = st.randoms(use_true_random=True)  # which is seeded by Hypothesis


@pytest.mark.parametrize("instrument", imitations.LOGS)
@settings(max_examples=25)
@given(random=RANDOM)
def test_a_log(instrument, random):
    currents = random.sample(CURRENTS, random.randint(2, 4))
    log = imitations.KnownLog(
        steps=[(current, random.randint(2, 12)) for current in currents],
        interval=random.choice([1, 18, 90, 1800]),
        ends_only=instrument in imitations.CYCLERS and random.random() < 0.5,
    )
    layout = instrument(log)
    columns = [random.choice(list(choices.items())) for choices in layout.needed]
    columns += [column for column in layout.optional.items() if random.random() < 0.5]
    if not layout.fixed:
        random.shuffle(columns)
    saved = dialect(random, layout.delimiters)
    content = layout.write(columns, saved.delimiter, saved.mark, saved.number)

    case = imitations.read_files("current", saved.encode(content))
    log.assert_is(case)
    assert f": {layout.name}, {len(log.time)} rows" in case.sources[0]

    case, lines = read_cut(random, "current", content, saved)
    if case is not None:
        log.assert_is(case, rows=lines - (content.count("\n") - len(log.time)))


class KnownProfiles(NamedTuple):
    """Times [h], positions [mm], and a row of concentrations and of their sd [M] for each time."""

    t: np.ndarray
    x: np.ndarray
    c: np.ndarray
    sd: np.ndarray

    @classmethod
    def draw(cls, random):
        t = np.sort(random.sample([0.5, 1.0, 2.25, 6.0, 12.5, 30.0, 48.0], random.randint(2, 5)))
        x = np.sort(random.sample(range(1, 80), random.randint(6, 12))) / 20
        c = np.reshape([random.uniform(0.6, 1.4) for _ in range(t.size * x.size)], (t.size, -1))
        return cls(t, x, c.round(5), (c / 50).round(5))

    def points(self):
        return [(i, j) for i in range(len(self.t)) for j in range(len(self.x))]

    def assert_holds(self, profiles, *, whole=True, sd=False):
        """Each point that was read is a true one; and if the file was `whole`, none is missing."""
        i = np.abs(profiles.time[:, None] - 3600 * self.t).argmin(axis=1)
        j = np.abs(profiles.position[:, None] - 1e-3 * self.x).argmin(axis=1)
        np.testing.assert_allclose(profiles.time, 3600 * self.t[i], rtol=1e-6)
        np.testing.assert_allclose(profiles.position, 1e-3 * self.x[j], rtol=1e-6)
        np.testing.assert_allclose(profiles.concentration, 1e3 * self.c[i, j], rtol=1e-6)
        if sd:
            np.testing.assert_allclose(profiles.sd, 1e3 * self.sd[i, j], rtol=1e-6)
        else:
            assert profiles.sd is None
        if whole:
            assert sorted(zip(i, j, strict=True)) == self.points()


# Each layout gives the rows of a file, with a column of sd if that is asked for.


def long_table(p, random, sd, *, once=False):
    rows = [["time [h]", "x [mm]", "c [M]", "sd [M]"]]
    rows += [["" if once and j else p.t[i], p.x[j], p.c[i, j], p.sd[i, j]] for i, j in p.points()]
    order = random.sample(range(3 + sd), 3 + sd)
    return [[row[k] for k in order] for row in rows]


def time_once(p, random, sd):
    return long_table(p, random, sd, once=True)


def stacked_blocks(p, random, sd):
    label = random.choice(["# t = {} h", "Time [h]: {}", "Profile at {} h"])
    headings = [["z (µm)", "conc (mM)", "sd (mM)"][: 2 + sd]]
    repeated, gap = random.random() < 0.5, random.choice([[], [[]]])
    rows = [] if repeated else headings
    for i, time in enumerate(p.t):
        block = np.transpose([p.x, p.c[i], p.sd[i]][: 2 + sd]) * 1e3
        rows = [*rows, [label.format(time)], *headings * repeated, *block, *gap]
    return rows


def side_by_side(p, random, group):
    """For each time, in any order, the `group` of columns that it has; as rows."""
    order = random.sample(range(len(p.t)), len(p.t))
    return [column for i in order for column in group(i, f"{p.t[i]:g} h")]


def matrix(p, random, sd):
    def group(i, label):
        return [[f"{label} [M]", *p.c[i]], ["sd", *p.sd[i]]][: 1 + sd]

    return list(zip(["x [mm]", *p.x], *side_by_side(p, random, group), strict=True))


def transposed(p, random, sd):
    columns = [["time [min]", *60 * p.t]]
    for j, x in enumerate(p.x):
        columns += [[f"{x:g} mm [M]", *p.c[:, j]], ["sd", *p.sd[:, j]]][: 1 + sd]
    return list(zip(*columns, strict=True))


def pairs(p, random, sd):
    over_x = random.random() < 0.5

    def group(i, label):
        x, c = [label * over_x, "x [mm]", *p.x], [label * (not over_x), "c [M]", *p.c[i]]
        return [x, c, ["", "sd [M]", *p.sd[i]]][: 2 + sd]

    return list(zip(*side_by_side(p, random, group), strict=True))


def origin(p, random, sd):
    def group(i, label):
        c, error = ["Concentration", "M", label, *p.c[i]], ["Error", "M", "", *p.sd[i]]
        return [c, error][: 1 + sd]

    return list(zip(["Position", "mm", "", *p.x], *side_by_side(p, random, group), strict=True))


@pytest.mark.parametrize(
    "layout", [long_table, time_once, stacked_blocks, matrix, transposed, pairs, origin]
)
@settings(max_examples=30)
@given(random=RANDOM)
def test_profiles_in_text(layout, random):
    known, sd = KnownProfiles.draw(random), random.random() < 0.5
    saved = dialect(random, ",;\t")
    rows = [
        [imitations.cell(value, saved.mark, saved.number) for value in row]
        for row in layout(known, random, sd)
    ]
    content = random.choice(["", "Cell 3\n\n", "# run 7\n"]) + imitations.text(
        rows, saved.delimiter
    )
    known.assert_holds(imitations.read_files("profiles", saved.encode(content)).profiles, sd=sd)

    case, _ = read_cut(random, "profiles", content, saved)
    if case is not None:
        known.assert_holds(case.profiles, whole=False, sd=sd)


def npz(file, arrays):
    np.savez_compressed(file, **arrays)


def mat(file, arrays):
    scipy.io.savemat(file, arrays, do_compression=True)


def mat_structure(file, arrays):
    scipy.io.savemat(file, {"scan": arrays}, oned_as="column")


def hdf5(file, arrays):
    with h5py.File(file, "w") as opened:
        opened.create_group("run/1").update(arrays)


def mat_73(file, arrays):
    """HDF5 behind MATLAB's header, with each array a matrix, and transposed."""
    with h5py.File(file, "w", userblock_size=512) as opened:
        for name, array in arrays.items():
            opened[name] = np.atleast_2d(array).T
            opened[name].attrs["MATLAB_class"] = np.bytes_("double")
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("write", [npz, mat, mat_structure, hdf5, mat_73])
@settings(max_examples=15)
@given(random=RANDOM)
def test_profiles_in_arrays(write, random):
    known, sd = KnownProfiles.draw(random), random.random() < 0.5
    t, x = np.meshgrid(known.t, known.x, indexing="ij")
    arrange = random.choice([np.asarray, np.transpose, np.ravel])
    values = [arrange(array) for array in (t, x, known.c, known.sd)]
    if arrange is not np.ravel and random.random() < 0.5:
        values[:2] = known.t, known.x
    names = random.choice([("t", "x", "c", "sd"), ("Time", "position", "conc", "sigma")])
    arrays = [*list(zip(names, values, strict=True))[: 3 + sd], ("field", np.array([7.05]))]
    file = io.BytesIO()
    write(file, dict(random.sample(arrays, len(arrays))))
    raw = file.getvalue()
    keys = 'units = { time = "h", position = "mm", concentration = "M" }'
    known.assert_holds(imitations.read_files("profiles", raw, keys=keys).profiles, sd=sd)

    with contextlib.suppress(pnfem.InputError):
        case = imitations.read_files("profiles", raw[: random.randrange(len(raw))], keys=keys)
        known.assert_holds(case.profiles, sd=sd)


def damaged(raw, random):
    content = bytearray(raw)
    for _ in range(random.randint(1, 4)):
        at = random.randrange(len(content))
        content[at : at + random.randint(0, 3)] = random.randbytes(random.randint(0, 3))
    return bytes(content)


@settings(max_examples=400)
@given(random=RANDOM)
def test_a_damaged_file_of_any_kind_gives_numbers_or_a_message(random):
    raw = damaged(random.choice(sorted(DATA.glob("*lab-files/*"))).read_bytes(), random)
    with contextlib.suppress(pnfem.InputError):
        assert np.isfinite(imitations.read_files("current", raw).current.densities).all()
    with contextlib.suppress(pnfem.InputError):
        assert np.isfinite(imitations.read_files("profiles", raw).profiles.concentration).all()


@settings(max_examples=20)
@given(random=RANDOM)
def test_a_binary_file_of_ec_lab_that_is_cut_short(random):
    needs("galvani")
    raw = (real_data("lab-files") / "public" / "modulo_bat.mpr").read_bytes()
    with contextlib.suppress(pnfem.InputError):
        current = imitations.read_files("current", raw[: random.randrange(len(raw))]).current
        assert imitations.AREA * current.charge(current.end) == pytest.approx(-6.4598e-5, rel=1e-5)
