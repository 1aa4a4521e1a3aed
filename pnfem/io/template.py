"""The case file that users start from."""

from importlib import resources
from pathlib import Path

from pnfem.errors import InputError


def write_template(path: Path, *, force: bool) -> None:
    """Write a commented case file."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name the file, as in {path / 'case.toml'}")
    if path.exists() and not force:
        raise InputError(f"{path}: it exists already; choose another name, or add --force")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(resources.files("pnfem.io").joinpath("template.toml").read_bytes())
    except OSError as error:
        raise InputError(
            f"{path}: it cannot be written ({error.strerror}); choose another"
        ) from None
