"""What there is to tell the user about how the files were read."""

from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass
class Findings:
    """What was understood, and what was amiss.

    Attributes:
        sources: For `pnfem check`: each file's format, and the columns that were taken from it.
        notes: Warnings. They are shown by every command, and kept with the result.
    """

    sources: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def read(self, source: str, form: str, columns: Iterable[str]) -> None:
        """Record that `columns`, each in a few words, were taken from a file of this `form`."""
        self.sources.append(f"{source}: {form}; {', '.join(columns)}")
