"""What there is to tell the user about how the files were read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

_SHOWN = 12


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
        self.sources.append("\n".join([f"{source}: {form}", *columns]))

    def lines(self) -> Iterator[str]:
        """The sources as a terminal shows them. Of many files, the first and the last stand for all."""
        for source in abridged(self.sources, "more"):
            yield "Read      " + source.replace("\n", "\n            ")


def abridged(lines: list[str], more: str) -> list[str]:
    """Of many lines, the first and the last, and between them the number of the rest and `more`."""
    if len(lines) <= _SHOWN:
        return lines
    first = _SHOWN - 2
    return [*lines[:first], f"{len(lines) - first - 1} {more}", lines[-1]]
