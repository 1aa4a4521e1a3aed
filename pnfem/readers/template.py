"""The case files that users start from."""

from importlib import resources
from pathlib import Path

from pnfem.errors import InputError


def write_template(path: Path, *, example: bool, force: bool) -> list[Path]:
    """Write a commented case file or, for the `example`, a case and its profiles."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name the file, as in {path / 'case.toml'}")
    sources = {path: "example/case.toml" if example else "readers/template.toml"}
    if example:
        sources.setdefault(path.with_name("profiles.csv"), "example/profiles.csv")
    for target in sources:
        if target.exists() and not force:
            raise InputError(f"{target}: it exists already; choose another place, or add --force")
    for target, source in sources.items():
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(resources.files("pnfem").joinpath(source).read_bytes())
        except OSError as error:
            raise InputError(
                f"{target}: it cannot be written ({error.strerror}); choose another place"
            ) from None
    return list(sources)
