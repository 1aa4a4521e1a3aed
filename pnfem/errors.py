"""The exceptions that need no traceback."""

from typing import NoReturn, Protocol


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the mend.

    Examples:
        >>> try:
        ...     pnfem.read_case("absent.toml")
        ... except pnfem.InputError as error:
        ...     print(error)
        absent.toml: there is no such file; check its name and folder
    """


class Interrupted(RuntimeError):
    """A job was asked to stop, and has saved its checkpoint."""


class Named(Protocol):
    """A case, a study or a table."""

    @property
    def name(self) -> str:
        """What messages call it."""


def refuse(given: Named, message: str) -> NoReturn:
    """Raise an `InputError` about it."""
    raise InputError(f"{given.name}: {message}")
