"""The folder that a job writes to. Results appear in it whole, or not at all."""

import contextlib
import errno
import fcntl
import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from pnfem.errors import InputError

_LOCK, _STAGING = ".pnfem-lock", ".pnfem-staging"


class Folder:
    """A folder that this job alone may write to, until `close`.

    Args:
        path: The folder; it is made if need be, and removed again if it stays empty.
        owned: The names of the files that the job's results replace. Other files are left alone.
        force: Whether such files may be there already.

    Raises:
        InputError: If it holds results, is in use, or cannot be written to.
    """

    def __init__(self, path: str | os.PathLike[str], owned: Sequence[str], *, force: bool) -> None:
        self.path, self._owned = Path(path), owned
        self._made: list[Path] = []
        self._lock: IO[bytes] | None = None
        try:
            self._made = [p for p in (self.path, *self.path.parents) if not p.exists()]
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = _lock(self.path / _LOCK)
        except BlockingIOError:
            raise InputError(
                f"{path}: another pnfem job is writing to this folder; wait for it, or choose "
                "another with --out"
            ) from None
        except OSError as error:
            self.close()
            cause = "a file has this name" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(
                f"{path}: results cannot be written here ({cause}); choose another folder with --out"
            ) from None
        if not force and (there := [name for name in owned if (self.path / name).exists()]):
            self.close()
            raise InputError(
                f"{path}: it already holds results ({there[0]}); choose another folder with --out, "
                "or add --force to replace them"
            )

    @contextlib.contextmanager
    def staging(self) -> Iterator[Path]:
        """A scratch folder, whose files replace the owned ones once all are safely written."""
        scratch = self.path / _STAGING
        shutil.rmtree(scratch, ignore_errors=True)
        try:
            scratch.mkdir()
            yield scratch
            written = [file for file in sorted(scratch.rglob("*")) if file.is_file()]
            for file in written:
                sync(file)
                (self.path / file.relative_to(scratch)).parent.mkdir(exist_ok=True)
            for name in self._owned:
                if not (scratch / name).exists():
                    (self.path / name).unlink(missing_ok=True)
            for file in written:
                file.replace(self.path / file.relative_to(scratch))
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def close(self) -> None:
        """Let other jobs use the folder."""
        if self._lock is not None:
            (self.path / _LOCK).unlink(missing_ok=True)
            self._lock.close()
            self._lock = None
        for folder in self._made:
            with contextlib.suppress(OSError):
                folder.rmdir()


def sync(file: Path) -> None:
    """Wait until a file is on the disk, which is when some disks first say that they are full."""
    with file.open("rb+") as opened:
        os.fsync(opened.fileno())


def _lock(path: Path) -> IO[bytes]:
    """Hold a lock that the system releases when the process ends, however it ends."""
    while True:
        file = path.open("ab")
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            raise
        except OSError as error:  # some clusters' file systems have no locks
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return file
        file.close()  # its last holder removed it meanwhile
