"""Profiles side by side, in blocks and in arrays: what is unclear is named, and nothing is unpickled."""

import io
import pickle

import h5py
import numpy as np
import pytest
import scipy.io
from imitations import read_files, text

import pnfem

UNITS = 'units = { time = "h", position = "mm", concentration = "M" }\n'
T, X = np.array([1.0, 2.0]), np.array([0.5, 1.5, 2.5])
C = np.array([[1.1, 1.0, 0.9], [1.2, 1.01, 0.8]])


def assert_known(content, keys="", t=T, c=C):
    case = read_files("profiles", content, keys=keys)
    np.testing.assert_allclose(case.profiles.time, np.repeat(3600 * t, 3))
    np.testing.assert_allclose(case.profiles.position, np.tile(1e-3 * X, len(t)))
    np.testing.assert_allclose(case.profiles.concentration, 1e3 * c.ravel())
    return case.notes


def refused(message, content, keys=""):
    with pytest.raises(pnfem.InputError, match=message):
        read_files("profiles", content, keys=keys)


@pytest.mark.parametrize(
    "content",
    [
        "2 h [M],x [mm],1 h [M],x [mm]\n1.2,0.5,1.1,0.5\n1.01,1.5,1,1.5\n0.8,2.5,0.9,2.5\n",
        "c,c,Position\nM,M,mm\n2 h,1 h,\n1.2,1.1,0.5\n1.01,1,1.5\n0.8,0.9,2.5\n",
        "x (mm) \\ t (h),1 [M],2 [M]\n0.5,1.1,1.2\n1.5,1,1.01\n2.5,0.9,0.8\n",
        "x (mm) / t (h),1 [M],2 [M]\n0.5,1.1,1.2\n1.5,1,1.01\n2.5,0.9,0.8\n",
        ",c_M,c_M\ntime_h,1.0,2.0\nx_mm,,\n0.5,1.1,1.2\n1.5,1,1.01\n2.5,0.9,0.8\n",
        "Scan,7,8\nTime (h),1,2\nx (mm),c (M),c (M)\n0.5,1.1,1.2\n1.5,1,1.01\n2.5,0.9,0.8\n",
        "x,Scan 1 (1 h),1 h 60 min\nmm,M,M\n0.5,1.1,1.2\n1.5,1,1.01\n2.5,0.9,0.8\n",
    ],
    ids=[
        *("values before positions", "positions last", "two units in the corner", "a slash"),
        *("a pivot table", "a headed row of times", "times in words"),
    ],
)
def test_columns_side_by_side(content):
    assert not assert_known(content)


@pytest.mark.parametrize("delimiter", " \t")
def test_headings_with_commas_over_what_numpy_saves(delimiter):
    rows = np.c_[np.repeat(T, 3), np.tile(X, 2), C.ravel()]
    assert not assert_known(
        saved(np.savetxt, rows, delimiter=delimiter, header="t [h], x [mm], c [M]")
    )


def test_blocks_under_several_settings():
    blocks = [
        f"# Scan 1, TE = 5 ms, time = {t} h\n{text(np.c_[X, c])}" for t, c in zip(T, C, strict=True)
    ]
    assert not assert_known("x [mm],c [M]\n" + "".join(blocks))


def test_a_column_under_a_word_is_left_out_with_a_warning():
    notes = assert_known(
        "x [mm],initial,1 h,2 h\n0.5,1,1.1,1.2\n1.5,1,1,1.01\n2.5,1,0.9,0.8\n", UNITS
    )
    assert "'initial' is no time" in notes[0]


@pytest.mark.parametrize("keys", ["", 'layout = "matrix"'])
def test_concentrations_are_not_taken_for_times_that_cannot_be_read(keys):
    content = "x [mm],t0_5h,t1_5h\n0.5,1.1,1.2\n1.5,1,1.01\n2.5,0.9,0.8\n"
    refused("line 1: the heading 't0_5h' cannot be read as a time", content, UNITS + keys)


def test_the_numbers_that_pandas_gives_to_columns_are_not_times():
    rows = [[0, 1, 2], [0, *T], *np.c_[X, C.T]]
    refused("line 1: this row seems only to number", text(rows), UNITS + 'layout = "matrix"')
    assert_known(text(rows[1:]), UNITS + 'layout = "matrix"')


def test_a_time_without_numbers_is_left_out_with_a_warning():
    notes = assert_known("x [mm],1 h,1.5 h,2 h\n0.5,1.1,,1.2\n1.5,1,,1.01\n2.5,0.9,,0.8\n", UNITS)
    assert "column 3 has no numbers" in notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,1 h,x,x,2 h\n1,1.1,1,1,1.2\n2,1,2,2,0.8\n", "which values belong to column 3"),
        ("x,1 h,sd,2 h\n1,1.1,0.1,1.2\n2,1,0.1,0.8\n", "only some profiles have standard dev"),
        ("x,1 h,1 h\n1,1.1,0.01\n2,1,0.01\n", "same label and unlike values"),
        ("x,1 h,,2 h\n1,1.1,1.1,1.2\n2,1,1,0.8\n", "column 3 has numbers, and no time over it"),
        ("# t = 1 h\nx,c\n1,1.1\n2,1\n3,0.9\n\n1,1.2\n2,1\n", "line 7: a profile seems to begin"),
        ("t,x,c\n1,1,1.1\n,2,1\n,3,0.9\n,1,1.2\n,2,1\n", "line 5: a profile seems to begin"),
    ],
)
def test_a_layout_that_is_unclear_is_refused(content, message):
    refused(message, content, UNITS)


def saved(write, *arguments, **arrays):
    file = io.BytesIO()
    write(file, *arguments, **arrays)
    return file.getvalue()


def test_arrays_with_other_names_are_listed_and_can_be_chosen():
    content = saved(scipy.io.savemat, {"scan": {"when": T, "x": X, "signal": C}})
    refused(r"'scan.when' \(2\), .*'scan.signal' \(2 x 3\).*columns = { time = ", content, UNITS)
    assert_known(content, UNITS + 'columns = { time = "when", concentration = "scan.signal" }')


def test_a_square_matrix_needs_its_layout():
    t, c = np.array([1.0, 2.0, 3.0]), np.vstack([C, [1.3, 1.02, 0.7]])
    content = saved(np.savez, t=t, x=X, c=c)
    refused("is square, so nothing says which of its axes is the time", content, UNITS)
    assert_known(content, UNITS + 'layout = "transposed"', t, c)
    assert_known(content, UNITS + 'layout = "matrix"', t, c.T)


def test_hdf5_may_give_the_units():
    file = io.BytesIO()
    with h5py.File(file, "w") as opened:
        for name, values, unit in (("t", 60 * T, "min"), ("x", X, "mm"), ("c", 1e3 * C, "mM")):
            opened[name] = values
            opened[name].attrs["units"] = unit
    assert_known(file.getvalue())
    refused("gives the time in 'min', but the case file's units say 'h'", file.getvalue(), UNITS)


def test_axes_that_do_not_fit_the_matrix():
    refused("does not fit the values", saved(np.savez, t=T, x=X[:2], c=C), UNITS)


def test_nothing_is_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    objects = np.array([Marker()], object)
    for content in (pickle.dumps(Marker()), saved(np.save, objects), saved(np.savez, c=objects)):
        refused("(?i)pickle", content, UNITS)
    assert not (tmp_path / "unpickled").exists()
