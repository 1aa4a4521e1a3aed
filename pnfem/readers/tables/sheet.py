"""A sheet: the text of a file, or of one sheet of a workbook, before it is split into cells."""

import re
from dataclasses import dataclass, replace
from typing import Self

from pnfem.errors import InputError
from pnfem.problem.limits import MOST_CELLS, MOST_POINTS
from pnfem.readers.headings import COMMENT
from pnfem.readers.tables.cells import is_value
from pnfem.readers.tables.grid import Grid

_DELIMITERS = ("\t", ";", "|", ",", " ")
# A cell that still holds another delimiter was split at a decimal comma, or at padding.
_TORN = re.compile(r"[\d\"][;\t|]|^\d+(?:[eE][+-]?\d+)?\"? +[-+\d\"]+(?![\d:d])|^[,;|]$|\d[,;|]$")


@dataclass(frozen=True)
class Sheet:
    """Text that may hold tables.

    Attributes:
        source: What messages call it: its file and, in a workbook, its name.
        text: With plain line ends.
        name: Its name in a workbook.
        delimiter: What separates its cells, where that is known.
        first_line: The number, in its file, of its first line.
    """

    source: str
    text: str
    name: str = ""
    delimiter: str | None = None
    first_line: int = 1

    @property
    def head(self) -> str:
        """Its first lines: enough to hold any instrument's settings and headings."""
        return self.text[:50_000]

    def part(self, start: int, stop: int | None = None) -> Self:
        """The characters from `start` to `stop`, whose lines keep their numbers."""
        first_line = self.first_line + self.text.count("\n", 0, start)
        return replace(self, text=self.text[start:stop], first_line=first_line)

    def split(self) -> Grid:
        """Its cells.

        Raises:
            InputError: If there are too many.
        """
        delimiter = self.delimiter or max(_DELIMITERS, key=self._score)
        too_wide = len(self.text) > MOST_CELLS and self._count(delimiter) > MOST_CELLS
        if self.text.count("\n") > MOST_POINTS + 1000 or too_wide:
            raise InputError(
                f"{self.source}: the limit is {MOST_POINTS:,} rows or points; thin or average them"
            )
        grid = Grid(_join_broken_cells(self.text, delimiter), delimiter, self.first_line)
        rows = grid.filled()
        while len(rows) and not any(grid.row(rows[-1])[1][:1]):
            if grid.column(rows, 0).tobytes().strip(b"\0") or not grid.counts.any():
                break
            grid.drop_first_column()
        return grid

    def _count(self, delimiter: str) -> int:
        """About how many cells there are."""
        if delimiter != " ":
            return self.text.count(delimiter)
        return len(self.text) * len(self.text[-100_000:].split()) // 100_000

    def _score(self, delimiter: str) -> float:
        """How well a delimiter splits a sample of the lines into values."""
        total = 0.0
        grid = Grid("\n".join(self._sample()), delimiter)
        for row in range(len(grid)):
            cells = grid.row(row)[1]
            if sum(map(is_value, cells)) >= 2:
                total += 0.25 if any(_TORN.search(cell) for cell in cells) else 1.0
        # Spaces also split what tabs do, and an instrument's settings besides.
        return total / 2 if delimiter == " " else total

    def _sample(self) -> list[str]:
        """The starts of some lines from all over the text, and of the last few."""
        text = self.text
        if len(text) < 4000:
            lines = text.split("\n")[-40:]
        else:
            lines = text[-4000:].split("\n")[1:][-10:]
            for place in range(len(text) // 30, len(text), len(text) // 30):
                start = text.rfind("\n", 0, place) + 1
                lines.append(text[start : start + 400].partition("\n")[0])
        return [line[:400] for line in lines if not line.lstrip().startswith(COMMENT)]


def _join_broken_cells(text: str, delimiter: str) -> str:
    """Put a quoted cell that holds line breaks on one line, and keep the later lines' numbers."""
    if '"' not in text or delimiter == " ":
        return text

    def joined(match: re.Match[str]) -> str:
        return match[0].replace("\n", " ") + "\n" * match[0].count("\n")

    edge = re.escape(delimiter)
    opening = rf'"(?<![^{edge}\n]")[^"\n{edge}]'
    return re.sub(rf'{opening}[^"\n]*(?:\n[^"\n{edge}]*){{1,5}}"(?![^{edge}\n]).*', joined, text)
