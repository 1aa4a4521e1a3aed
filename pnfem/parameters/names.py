"""The name of something that is inferred, which says whose it is."""

from collections.abc import Mapping
from typing import Any, Self, TypeVar

T = TypeVar("T")

SHARED = "shared"
"""The owner of an error that all cells have in common."""


class Name(str):
    """It reads as results show it, such as "dilute.length", and keeps the two parts as fields.

    Attributes:
        owner: The label of a cell or of a table, or `SHARED`. The study and its only cell have none.
        key: What the owner calls it.
    """

    _fields = "owner", "key"  # as a named tuple has them, so that a checkpoint can hold it
    owner: str
    key: str

    def __new__(cls, owner: str, key: str) -> Self:
        name = super().__new__(cls, f"{owner}.{key}" if owner else key)
        name.owner, name.key = owner, key
        return name

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.owner, self.key)

    @classmethod
    def stored_as(cls, text: str) -> Self:
        """The name that a result file has as this text. No key has a full stop."""
        owner, _, key = text.rpartition(".")
        return cls(owner, key)


def belonging_to(owner: str, named: Mapping[Any, T]) -> dict[str, T]:
    """Those of the entries under `Name`s that are this owner's, by their keys."""
    return {name.key: value for name, value in named.items() if name.owner == owner}
