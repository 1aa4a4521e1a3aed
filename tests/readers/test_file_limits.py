"""A small file that would unpack to more than the limits is refused, and never unpacked."""

import io
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from conftest import DATA
from imitations import read_files

import pnfem

UNITS = 'units = { time = "h", position = "mm", concentration = "M" }'
MEGABYTE = bytes(10**6)


def archive(name, start=b""):
    """A zip file whose one member is 260 MB."""
    file = io.BytesIO()
    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped,
        zipped.open(name, "w") as member,
    ):
        member.writelines([start, *[MEGABYTE] * 260])
    return file.getvalue()


def npy_header(*shape):
    file = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


def large_npz():
    return archive("c.npy", npy_header(32_500_000))


def long_npy():
    return npy_header(10**10, 3)


def large_xlsx():
    return archive("xl/worksheets/sheet1.xml")


def sparse_xlsx():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def sparse_ods():
    file = io.BytesIO()
    with zipfile.ZipFile(DATA / "lab-files/profiles.ods") as old, zipfile.ZipFile(file, "w") as new:
        repeated = b'<table:table-row table:number-rows-repeated="900000"'
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<table:table-row", repeated))
    return file.getvalue()


def large_mat():
    file = io.BytesIO()
    scipy.io.savemat(file, {})
    packed = zlib.compress(struct.pack("<II", 14, 260_000_000) + MEGABYTE)
    return file.getvalue() + struct.pack("<II", 15, len(packed)) + packed


def large_hdf5():
    file = io.BytesIO()
    with h5py.File(file, "w") as opened:
        opened.update(t=np.arange(5000.0), x=np.arange(4000.0))
        opened.create_dataset("c", (5000, 4000), float, compression="gzip")
    return file.getvalue()


@pytest.mark.parametrize(
    "write",
    [large_npz, long_npy, large_xlsx, sparse_xlsx, sparse_ods, large_mat, large_hdf5],
)
def test_it_is_refused_before_it_is_unpacked(write):
    content = write()
    tracemalloc.start()
    try:
        with pytest.raises(pnfem.InputError, match=r"the limits? (of|are)"):
            read_files("profiles", content, keys=UNITS)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50e6
