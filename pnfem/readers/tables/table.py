"""A table: rows of numbers, and the text above them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.readers.tables import cells
from pnfem.readers.tables.cells import Row
from pnfem.readers.tables.ending import Verdict
from pnfem.readers.tables.grid import Grid


@dataclass(eq=False, kw_only=True)
class Table(ABC):
    """Columns of numbers, from text or from arrays.

    Attributes:
        source: What messages call its file.
        lines: The line of each row of numbers, or its number from 1.
        width: The number of columns.
        preamble: The rows above the numbers: titles, comments and headings.
        remarks: The rows of text among the numbers.
        delimiter: What separates the cells, in text.
        mark: The decimal mark.
        notes: Warnings, to which reading a column may add.
    """

    source: str
    lines: NDArray
    width: int
    preamble: list[Row] = field(default_factory=list)
    remarks: list[Row] = field(default_factory=list)
    delimiter: str = ""
    mark: str = "."
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    @abstractmethod
    def column(self, index: int) -> NDArray:
        """The numbers in a column, with NaN for the missing."""

    @abstractmethod
    def texts(self, index: int, rows: NDArray | slice = slice(None)) -> NDArray:
        """The cells of a column as they are written, in an array of bytes."""

    def sample(self, index: int) -> list[str]:
        """Up to some hundred of the cells from all down a column, without the missing."""
        texts = self.texts(index, slice(None, None, len(self) // 100 + 1))
        decoded = [text.decode(errors="replace") for text in texts.tolist()]
        return [text for text in decoded if not cells.is_missing(text)]

    def row(self, index: int) -> list[str]:
        """The cells of one row."""
        one = np.array([index])
        return [self.texts(j, one)[0].decode(errors="replace") for j in range(self.width)]

    def counts(self) -> NDArray:
        """The number of cells in each row, which may be less than the table's width."""
        return np.full(len(self), self.width)

    def has_numbers_beyond(self, count: int) -> bool:
        """Whether more than the first `count` columns hold numbers."""
        beyond = range(count, self.width)
        return any(cells.made_of_digits(self.texts(j), ".,").any() for j in beyond)

    def lost_last_cell(self, index: int) -> bool:
        """Whether this column's last cell was cut short by the end of the file, and is left empty."""
        return False


@dataclass(eq=False, kw_only=True)
class ArrayTable(Table):
    """A table that a binary file holds as numbers, in `columns` of equal length."""

    columns: list[NDArray]

    @classmethod
    def of(cls, source: str, columns: list[NDArray], names: list[str]) -> "ArrayTable":
        """The table of these columns, with their `names`, if they have any, for its headings."""
        return cls(
            source=source,
            lines=np.arange(1, len(columns[0]) + 1),
            width=len(columns),
            preamble=[(0, names)] if names else [],
            columns=columns,
        )

    def column(self, index: int) -> NDArray:
        with np.errstate(invalid="ignore"):  # a signalling NaN, in a damaged file
            values = self.columns[index].astype(float)
        return np.where(np.abs(values) < 1e300, values, np.nan)

    def texts(self, index: int, rows: NDArray | slice = slice(None)) -> NDArray:
        return self.columns[index][rows].astype("S32")


@dataclass(eq=False, kw_only=True)
class TextTable(Table):
    """A table whose cells are still text.

    Attributes:
        grid: The cells of its whole sheet.
        rows: Which rows of the grid are its own.
        ending: The column in which the file ends without a line break, and the verdict on its cell.
    """

    grid: Grid
    rows: NDArray
    ending: tuple[int, Verdict] = (0, "whole")

    def counts(self) -> NDArray:
        return self.grid.counts[self.rows]

    def row(self, index: int) -> list[str]:
        return self.grid.row(self.rows[index])[1]

    def lost_last_cell(self, index: int) -> bool:
        return self.ending == (index, "cut")

    def texts(self, index: int, rows: NDArray | slice = slice(None)) -> NDArray:
        chosen = self.rows[rows]
        texts = self.grid.column(chosen, index)
        if index == self.ending[0] and self.ending[1] != "whole":
            if isinstance(rows, slice) and rows == slice(None):
                self._warn_of_ending(texts[-1].decode(errors="replace"))
            if self.lost_last_cell(index):
                texts[chosen == self.rows[-1]] = b""
        return texts

    def column(self, index: int) -> NDArray:
        texts = self.texts(index)
        mark = self._mark_of(index, texts)
        blocks = np.array_split(texts, len(texts) // 20_000 + 1)  # each stays in the cache
        values = np.concatenate([cells.plain_numbers(block, mark) for block in blocks])
        grouping = "," if mark == "." else "."
        doubtful = []
        for at in np.flatnonzero(np.isnan(values) & (texts != b"")).tolist():
            cell = texts[at].decode(errors="replace")
            value = cells.number(cell, mark)
            if value is None:
                decimals = "point" if mark == "." else "comma, like the rest of the file"
                raise InputError(
                    f"{self.source}, line {self.lines[at]}, column {index + 1}: {cell[:40]!r} is not "
                    f"a number; write one with a decimal {decimals}, or leave the cell empty"
                )
            values[at] = value
            if cell.count(grouping) == 1 and mark not in cell:
                doubtful.append(at)
        self._check_thousands(index, values, doubtful)
        return values

    def _mark_of(self, index: int, texts: NDArray) -> str:
        """In a file with decimal commas, a column may have been pasted in with points."""
        if self.mark == "." or (texts.view(np.uint8) == ord(",")).any():
            return self.mark
        pointed = texts[np.strings.find(texts, b".") >= 0]
        some = [text.decode(errors="replace") for text in pointed[:: len(pointed) // 500 + 1]]
        return "." if any(map(cells.has_a_decimal_point, some)) else ","

    def _check_thousands(self, index: int, values: NDArray, doubtful: list[int]) -> None:
        """Refuse a "1,050" among numbers like 1.048, where it is a decimal of the other kind."""
        others = np.abs(np.delete(values, doubtful)) if doubtful else np.zeros(0)
        if np.isnan(others).all():
            return
        sizes = np.abs(values[doubtful])
        largest = np.nanmax(others)
        if sizes.min() > 100 * largest and sizes.min() / 1000 < 2 * largest:
            at = doubtful[sizes.argmin()]
            raise InputError(
                f"{self.source}, line {self.lines[at]}, column {index + 1}: the mark in "
                f"{self.row(at)[index]!r} could stand before decimals or between thousands; write "
                "all the numbers with decimal points, and no thousands separators"
            )

    def _warn_of_ending(self, cell: str) -> None:
        fate = "was cut short, and is left out"
        if self.ending[1] == "doubtful":
            fate = "is taken as it is, but may have been cut short"
        note = (
            f"{self.source} ends without a line break. Its last value, {cell[:40]!r}, {fate}; if it "
            "is whole, end the line."
        )
        if note not in self.notes:
            self.notes.append(note)
