"""A file as a table: its headings, and the rows of numbers below them."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.readers import cells, spreadsheets
from pnfem.readers.cells import Row
from pnfem.readers.text import decode, read_bytes


@dataclass(frozen=True, eq=False)
class Table:
    """A table whose cells are still text.

    Attributes:
        path: Its file.
        preamble: The rows above the numbers: titles, comments and headings.
        rows: The rows of numbers.
        width: The number of columns.
        mark: The decimal mark.
    """

    path: Path
    preamble: list[Row]
    rows: list[Row]
    width: int
    mark: str

    def has_numbers_beyond(self, count: int) -> bool:
        """Whether more than the first `count` columns hold numbers."""
        return any(cells.looks_numeric(cell) for _, row in self.rows[:100] for cell in row[count:])

    def check_nothing_is_skipped(self, *, after: int) -> None:
        """Refuse a row of data that a slip has put among the titles, below the line `after`."""
        for line, row in self.preamble:
            if line > after and not cells.is_comment(row) and len(row) >= self.width:
                words = [cell for cell in row if cell and not cells.looks_numeric(cell)]
                if _numbers(row) >= len(words) > 0:
                    raise InputError(
                        f"{self.path}, line {line}: {words[0][:40]!r} is not a number; write one, or "
                        "leave the cell empty"
                    )

    def column(self, index: int) -> NDArray:
        """The numbers in a column, with NaN for the missing."""
        texts = [row[index] if index < len(row) else "" for _, row in self.rows]
        mark = "." if self.mark == "." or cells.has_only_decimal_points(texts) else ","
        values = np.empty(len(texts))
        for at, ((line, _), cell) in enumerate(zip(self.rows, texts, strict=True)):
            value = cells.number(cell, mark)
            if value is None:
                decimals = "point" if mark == "." else "comma, like the rest of the file"
                raise InputError(
                    f"{self.path}, line {line}, column {index + 1}: {cell[:40]!r} is not a number; "
                    f"write one with a decimal {decimals}, or leave the cell empty"
                )
            values[at] = value
        return values


def read_table(path: Path, sheet: str | None = None) -> Table:
    """Read a table of numbers from text or a workbook, with whatever titles, comments and blank rows."""
    raw = read_bytes(path)
    if spreadsheets.is_workbook(raw):
        rows, delimiter = spreadsheets.sheet_rows(raw, path, sheet), "\t"
        longest = max((len(row) for _, row in rows), default=0)
        rows = [(line, row + [""] * (longest - len(row))) for line, row in rows]
    else:
        rows, delimiter = cells.split(decode(raw, path), path)
    # A table may begin some columns from the left.
    margin = min((next(j for j, cell in enumerate(row) if cell) for _, row in rows), default=0)
    rows = [(line, row[margin:]) for line, row in rows] if margin else rows
    content = [row for row in rows if not cells.is_comment(row[1])]
    sample = [row for _, row in content[:: len(content) // 200 + 1] if _numbers(row) >= 2]
    if not sample:
        raise InputError(
            f"{path}: no rows of numbers were found; it must be a table with at least two columns, "
            "separated by commas, semicolons, tabs or spaces"
        )
    counts = Counter(j for row in sample for j, cell in enumerate(row) if cells.looks_numeric(cell))
    numeric = [j for j, count in counts.items() if count > len(sample) / 2]
    starts = (line for line, row in content if _starts_the_data(row, numeric))
    start = next(starts, next(line for line, row in content if _numbers(row) >= 2))
    preamble = [row for row in rows if row[0] < start]
    if delimiter == " ":
        preamble = [(line, _rejoin(row)) for line, row in preamble]

    # Among the data, lines of words are passed over: a footer, or the headings again.
    headings = [row for _, row in preamble]
    body = [
        (line, row)
        for line, row in content
        if line >= start and (_numbers(row[:3]) or not _is_remark(row, headings, delimiter))
    ]
    width = Counter(len(row) for _, row in body).most_common(1)[0][0]
    width = max([width, *(len(row) for row in headings[-1:] if delimiter != " ")])
    if delimiter == " " and len(body[0][1]) == width - 1 > 3:  # a matrix with an empty corner
        body[0][1].insert(0, "")
    for line, row in body:
        extra = any(cells.looks_numeric(cell) for cell in row[width:])
        if extra or (delimiter == " " and len(row) < width):
            raise InputError(
                f"{path}, line {line}: it has {len(row)} values where other rows have {width}; "
                "mend the row, and write NaN for a missing value"
            )
    return Table(path, preamble, body, width, cells.decimal_mark(body, delimiter, path))


def _numbers(row: list[str]) -> int:
    return sum(map(cells.looks_numeric, row))


def _starts_the_data(row: list[str], numeric: list[int]) -> bool:
    wanted = [row[j] for j in numeric if j < len(row)]
    clean = all(cells.looks_numeric(cell) or cells.is_missing(cell) for cell in wanted)
    return clean and _numbers(row) >= (1 if all(wanted) and len(wanted) >= 2 else 2)


def _is_remark(row: list[str], headings: list[list[str]], delimiter: str) -> bool:
    words = _rejoin(row) if delimiter == " " else row
    return words in headings or (not _numbers(row) and (delimiter == " " or not any(row[1:])))


def _rejoin(words: list[str]) -> list[str]:
    """The headings of a table that is separated by spaces, which may hold spaces themselves."""
    line = " ".join(words).lstrip("".join(cells.COMMENT) + " ")
    line = re.sub(r"(?i)\b(current|transference) (density|number)", r"\1_\2", line)
    line = re.sub(r"(?<=\d) (?=(s|min|h|[cmuµμ]?m)\b)", "", line)
    return re.findall(r"[^\s\[(/]+(?:\s*(?:\[[^\]]*\]|\([^)]*\)|/\s*\S+))?", line)
