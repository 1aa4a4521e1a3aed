"""The arrays in MATLAB, NumPy and HDF5 files. Nothing is unpickled, and no other file is opened."""

import contextlib
import io
import math
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.limits import LARGEST_UNPACKED, MOST_POINTS

_NPY, _HDF5 = b"\x93NUMPY", b"\x89HDF\r\n\x1a\n"
_MOST_NUMBERS = 6 * MOST_POINTS  # in a long table that is stored as one array


@dataclass(frozen=True)
class Array:
    """An array of real numbers in a file, which is unpacked only when it is wanted.

    Attributes:
        path: Its file.
        name: Its name there, with those of its groups or structures before it; "" in an npy file.
        stored_shape: Its shape.
        unpack: Gives its values.
        unit: Its unit, where the file states one.
    """

    path: Path
    name: str
    stored_shape: tuple[int, ...]
    unpack: Callable[[], NDArray]
    unit: str | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """Its shape without the axes of length 1, which MATLAB gives every vector."""
        return tuple(length for length in self.stored_shape if length != 1)

    @property
    def heading(self) -> str:
        """Its own name, without those of its groups, and its unit, as a column would be headed."""
        name = re.split("[/.]", self.name)[-1]
        return f"{name} [{self.unit}]" if self.unit else name

    def __str__(self) -> str:
        return f"{self.name!r} ({' x '.join(map(str, self.shape or (1,)))})"

    def values(self) -> NDArray:
        """Its values, in its `shape`, with NaN for any that is not finite."""
        size = math.prod(self.shape)
        if size > _MOST_NUMBERS or max(self.shape, default=1) > MOST_POINTS:
            raise InputError(
                f"{self.path}: the array {self} is past the limit of {MOST_POINTS:,} points; average "
                "neighbouring ones"
            )
        with _damage_reported(self.path), np.errstate(all="ignore"):
            values = np.asarray(self.unpack(), float).reshape(self.shape)
        return np.where(np.abs(values) < 1e300, values, np.nan)


def read_arrays(raw: bytes, path: Path) -> list[Array] | None:
    """The arrays of real numbers in a file, or None if it is not a file of arrays."""
    if raw.startswith(_NPY):
        read = _npy
    elif _HDF5 in (raw[:8], raw[512:520]):
        read = _hdf5
    elif raw.startswith(b"MATLAB") and raw[126:128] in (b"IM", b"MI"):
        read = _mat
    elif raw.startswith(b"PK\x03\x04") and _first_member(raw).endswith(b".npy"):
        read = _npz
    else:
        return None
    with _damage_reported(path):
        arrays = [array for array in read(raw, path) if 0 not in array.stored_shape]
    if not arrays:
        raise InputError(
            f"{path}: it holds no array of real numbers. Pickled objects, complex numbers, and "
            "MATLAB's cells and tables are not read; save plain arrays, such as t, x and c"
        )
    return arrays


@contextlib.contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # the libraries let through whatever their parsers raise
        raise InputError(f"{path}: it is damaged ({error}); copy or save it again") from None


def _first_member(archive: bytes) -> bytes:
    length = int.from_bytes(archive[26:28], "little")
    return archive[30 : 30 + length]


def _check_unpacked(size: int, path: Path) -> None:
    if size > LARGEST_UNPACKED:
        raise InputError(
            f"{path}: unpacked, it is past the limit of {LARGEST_UNPACKED // 10**6} MB; save only the "
            "arrays that are needed"
        )


def _with_fields(whole: Array, dtype: np.dtype) -> Iterator[Array]:
    """An array if it is of real numbers, or else those of its named fields that are."""

    def field(name: str) -> NDArray:
        return whole.unpack()[name]

    if dtype.kind in "iuf":
        yield whole
    _check_unpacked(bool(dtype.names) * dtype.itemsize * math.prod(whole.shape), whole.path)
    for name in dtype.names or ():
        if dtype[name].kind in "iuf":
            full_name = f"{whole.name}/{name}".lstrip("/")
            yield Array(whole.path, full_name, whole.stored_shape, partial(field, name))


def _numpy_array(path: Path, name: str, stream: Callable[[], IO[bytes]]) -> Iterator[Array]:
    def unpack() -> NDArray:
        return np.lib.format.read_array(stream(), allow_pickle=False)

    file = stream()
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    return _with_fields(Array(path, name, shape, unpack), dtype)


def _npy(raw: bytes, path: Path) -> Iterator[Array]:
    return _numpy_array(path, "", partial(io.BytesIO, raw))


def _npz(raw: bytes, path: Path) -> Iterator[Array]:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    _check_unpacked(sum(entry.file_size for entry in archive.infolist()), path)
    for member in archive.namelist():
        yield from _numpy_array(path, member.removesuffix(".npy"), partial(archive.open, member))


def _hdf5(raw: bytes, path: Path) -> Iterator[Array]:
    """Also MATLAB's version 7.3, which is HDF5 with each array transposed."""
    import h5py

    def unpack(data: h5py.Dataset) -> NDArray:
        _check_unpacked(math.prod(data.chunks or ()) * data.dtype.itemsize, path)
        return np.transpose(data[()]) if matlab else data[()]

    matlab = raw.startswith(b"MATLAB")
    file = h5py.File(io.BytesIO(raw), "r")
    names: list[str] = []
    file.visit(names.append)  # which follows no link to another file
    for name in names:
        data = file[name]
        if not isinstance(data, h5py.Dataset) or data.external or data.is_virtual:
            continue
        texts = {key.lower(): _attribute(data.attrs, key) for key in data.attrs}
        if name.startswith("#") or texts.get("matlab_class") in ("char", "logical"):
            continue
        if data.shape is None or "matlab_empty" in texts or "matlab_object_decode" in texts:
            continue
        if data.dtype.names == ("real", "imag"):
            continue
        if "scale_factor" in texts or "add_offset" in texts:  # netCDF's packed integers
            continue
        shape = data.shape[::-1] if matlab else data.shape
        unit = texts.get("units") or texts.get("unit") or None
        yield from _with_fields(Array(path, name, shape, partial(unpack, data), unit), data.dtype)


def _attribute(attributes: Any, key: str) -> str:
    """An attribute of a data set, if it is one that is read and is text."""
    if key.lower() not in ("unit", "units", "matlab_class"):
        return ""
    value = np.ravel(attributes[key])[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _mat(raw: bytes, path: Path) -> Iterator[Array]:
    """MATLAB's versions 5 to 7, with the arrays in its structures."""
    import scipy.io

    def within(name: str, value: object) -> Iterator[Array]:
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            for key in value.dtype.names:
                yield from within(f"{name}.{key}", value[key].item())
        elif isinstance(value, np.ndarray) and value.dtype.kind in "iuf":
            yield Array(path, name, value.shape, partial(np.asarray, value))

    _check_unpacked(_unpacked_size(raw), path)
    for name, value in scipy.io.loadmat(io.BytesIO(raw)).items():
        if not name.startswith("__"):
            yield from within(name, value)


def _unpacked_size(raw: bytes) -> int:
    """The bytes of a MAT-file's variables. Each begins with its type and its size, even if packed."""
    tag = struct.Struct("<II" if raw[126:128] == b"IM" else ">II")
    packed_type = 15
    total, at = 0, 128
    while at + tag.size <= len(raw):
        kind, size = tag.unpack_from(raw, at)
        at += tag.size
        if kind == packed_type:
            total += tag.unpack(zlib.decompressobj().decompress(raw[at : at + 4096], tag.size))[1]
        else:
            total += size
        at += size
    return total
