"""A sheet: the text of a file, or of one sheet of a workbook, before it is split into cells."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pnfem.errors import InputError
from pnfem.problem.limits import MOST_CELLS
from pnfem.readers.headings import COMMENT
from pnfem.readers.tables.cells import is_value
from pnfem.readers.tables.grid import Grid

_DELIMITERS = ("\t", ";", "|", ",", " ")
# A cell that still holds another delimiter was split at a decimal comma, or at padding.
_TORN = re.compile(r"[\d\"][;\t|]|^\d+(?:[eE][+-]?\d+)?\"? +[-+\d\"]+(?![\d:d])|^[,;|]$|\d[,;|]$")
_BLOCK = 2**20  # bytes


@dataclass(frozen=True)
class Sheet:
    """Text that may hold tables.

    Attributes:
        source: What messages call it: its file and, in a workbook, its name.
        text: In UTF-8, with plain line ends. A part of a sheet is a view of its bytes.
        name: Its name in a workbook.
        delimiter: What separates its cells, where that is known.
        first_line: The number, in its file, of its first line.
    """

    source: str
    text: bytes | memoryview
    name: str = ""
    delimiter: str | None = None
    first_line: int = 1

    @property
    def head(self) -> str:
        """Its first lines: enough to hold any instrument's settings and headings."""
        return str(self.text[:50_000], errors="ignore")

    def part(self, start: int, stop: int | None = None) -> Self:
        """The bytes from `start` to `stop`, whose lines keep their numbers."""
        text = memoryview(self.text)
        first_line = self.first_line + _count(text[:start], "\n")
        return replace(self, text=text[start:stop], first_line=first_line)

    def find(self, pattern: str) -> int | None:
        """Where a regular expression first matches, within 5 MB: no settings are longer."""
        match = re.search(pattern.encode(), self.text[:5_000_000], re.MULTILINE | re.IGNORECASE)
        return match and match.start()

    def cut_at(self, pattern: bytes) -> list[Self]:
        """The sheet in pieces, of which each but the first begins with a line that has a match."""
        pieces, passed = [self], 0
        for match in re.finditer(pattern, self.text):
            before = bytes(self.text[max(match.start() - 200, passed) : match.start()])
            at = match.start() - len(before.rpartition(b"\n")[2]) - passed
            pieces[-1:] = pieces[-1].part(0, at), pieces[-1].part(at)
            passed += at
        return pieces

    def count(self, character: str) -> int:
        """How often a character occurs."""
        return _count(self.text, character)

    def split(self) -> Grid:
        """Its cells.

        Raises:
            InputError: If there are too many.
        """
        sample = self._sample()
        quoting = not _has_quoted_rows(sample)
        if not quoting:
            sample = [line.strip('"') for line in sample]
        delimiter = self.delimiter or max(_DELIMITERS, key=lambda each: _score(each, sample))
        if len(self.text) > MOST_CELLS and self._count_cells(delimiter) > MOST_CELLS:
            raise InputError(
                f"{self.source}: the limit is {MOST_CELLS:,} cells; export fewer columns or fewer rows"
            )
        text = self.text
        if quoting and delimiter != " " and self.count('"'):
            text = _join_broken_cells(text, delimiter)
        grid = Grid(text, delimiter, self.first_line, quoting=quoting)
        rows = grid.filled()
        while len(rows) and not any(grid.row(rows[-1])[1][:1]):
            if grid.column(rows, 0).tobytes().strip(b"\0") or not grid.counts.any():
                break
            grid.drop_first_column()
        return grid

    def _count_cells(self, delimiter: str) -> int:
        """About how many there are."""
        if delimiter != " ":
            return self.count(delimiter)
        return len(self.text) * len(bytes(self.text[-100_000:]).split()) // 100_000

    def _sample(self) -> list[str]:
        """The starts of some lines from all over the text, and of the last few."""
        text = self.text
        lines = bytes(text[-4000:]).split(b"\n")
        if len(text) < 4000:
            lines = lines[-40:]
        else:
            lines = [*lines[1:][-10:], bytes(text[:400]).partition(b"\n")[0]]
            for place in range(0, len(text), len(text) // 30):
                lines += bytes(text[place : place + 50_000]).split(b"\n", 2)[1:2]
        starts = (line[:400].decode(errors="ignore") for line in lines)
        return [line for line in starts if not line.lstrip().startswith(COMMENT)]


def _count(text: bytes | memoryview, character: str) -> int:
    codes = np.frombuffer(text, np.uint8)
    blocks = (codes[start : start + _BLOCK] for start in range(0, len(codes), _BLOCK))
    return sum(int(np.count_nonzero(block == ord(character))) for block in blocks)


def _has_quoted_rows(lines: list[str]) -> bool:
    """Whether whole rows are in quotes, as when a spreadsheet has saved a file that it never split."""
    numbered = [line for line in lines if re.search(r"\d[,;\t]", line)]
    quoted = [line for line in numbered if re.fullmatch(r'"[^"]*"?', line)]
    return len(quoted) > len(numbered) / 2


def _score(delimiter: str, lines: list[str]) -> float:
    """How well a delimiter splits some lines into values."""
    total = 0.0
    grid = Grid("\n".join(lines).encode(), delimiter)
    for row in range(len(grid)):
        cells = grid.row(row)[1]
        if sum(map(is_value, cells)) >= 2:
            total += 0.25 if any(_TORN.search(cell) for cell in cells) else 1.0
    # Spaces also split what tabs do, and an instrument's settings besides.
    return total / 2 if delimiter == " " else total


def _join_broken_cells(text: bytes | memoryview, delimiter: str) -> bytes | memoryview:
    """Put a quoted cell that holds line breaks on one line, and keep the later lines' numbers."""

    def joined(match: re.Match[bytes]) -> bytes:
        return match[0].replace(b"\n", b" ") + b"\n" * match[0].count(b"\n")

    edge = re.escape(delimiter)
    opening = rf'"(?<![^{edge}\n]")[^"\n{edge}]'
    broken = rf'{opening}[^"\n]*(?:\n[^"\n{edge}]*){{1,5}}"(?![^{edge}\n]).*'.encode()
    return re.sub(broken, joined, text) if re.search(broken, text) else text
