"""Write HDF5 to a disk that may fill. The library does not survive a failed write: it crashes at exit."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from pnfem.runtime import stack

stack.load_hdf5()

from h5netcdf import File, Group  # noqa: E402

__all__ = ["File", "Group", "create"]


@contextlib.contextmanager
def create(path: Path) -> Iterator[File]:
    """A new netCDF-4 file. A failure to write is raised once the library has closed it."""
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

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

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
