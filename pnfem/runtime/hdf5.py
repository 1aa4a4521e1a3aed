"""netCDF-4 files: their groups and variables, and writing them to a disk that may fill."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import NDArray

from pnfem.runtime import stack

stack.load_hdf5()


from h5netcdf import File, Group  # noqa: E402

__all__ = ["File", "Group", "create", "get", "pair", "put", "reserve", "subgroup"]


def subgroup(parent: Group, name: str) -> Group:
    """A group in `parent`, made if it is not there."""
    return parent[name] if name in parent.groups else parent.create_group(name)


def put(
    group: Group, name: str, dimensions: tuple[str, ...], values: NDArray | None, units: str = ""
) -> None:
    """Write a variable and any of its dimensions that are new; or nothing, if the values are None."""
    if values is None:
        return
    reserve(group, name, dimensions, values.shape, units, data=values)


def reserve(
    group: Group,
    name: str,
    dimensions: tuple[str, ...],
    shape: tuple[int, ...],
    units: str,
    data: NDArray | None = None,
) -> None:
    """Likewise, for a variable of floats whose `data` may follow in parts."""
    for dimension, size in zip(dimensions, shape, strict=True):
        if dimension not in group.dimensions:
            group.dimensions[dimension] = size
    variable = group.create_variable(name, dimensions, float if data is None else None, data)
    if units:
        variable.attrs["units"] = units


def get(group: Group, name: str) -> NDArray | None:
    """Read a variable, if it is there."""
    return group[name][...] if name in group.variables else None


@contextlib.contextmanager
def create(path: Path) -> Iterator[File]:
    """A new file.

    HDF5 does not survive a failed write: it crashes at exit. So the failure is hidden from it, and
    raised once it has closed the file.
    """
    with path.open("wb+", buffering=0) as disk:
        stream = _Stream(disk)
        with File(stream, "w") as file:
            yield file
    if stream.failure is not None:
        raise stream.failure


class _Stream:
    """A file that moves into memory when the disk refuses it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.failure: OSError | None = None

    def read(self, size: int = -1) -> bytes:
        return self._file.read(size)

    def tell(self) -> int:
        return self._file.tell()

    def flush(self) -> None:
        self._file.flush()

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def write(self, data: bytes) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        while rest:
            with self._or_in_memory():
                rest = rest[self._file.write(rest) :]
        return size

    def truncate(self, size: int) -> int:
        with self._or_in_memory():
            self._file.truncate(size)
        return size

    @contextlib.contextmanager
    def _or_in_memory(self) -> Iterator[None]:
        try:
            yield
        except OSError as failure:
            self.failure, position = failure, self._file.tell()
            self._file.seek(0)
            self._file = io.BytesIO(self._file.read())
            self._file.seek(position)


def pair(values: Any) -> tuple[float, float]:
    """An attribute of two numbers."""
    return float(values[0]), float(values[1])
