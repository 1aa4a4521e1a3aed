"""A text split into cells, without a Python object for each."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pnfem.readers.tables.cells import Row

_LONGEST_CELL = 64  # bytes; longer ones are no numbers, and `column` cuts them short
_PADDING = b' \t"'
_IS_PADDING = np.isin(np.arange(256), list(_PADDING))
_BLOCK = 2**18  # bytes, which stay in the processor's cache


class Grid:
    """The cells of a text, kept as the places where each ends in its bytes.

    A log has up to millions of rows. Its few odd ones are looked at one by one, with `row`, and the
    rest a column at a time, with `column`. Rows are indexed from 0, and are never left out.

    Args:
        text: In UTF-8, with plain line ends. It is not copied.
        delimiter: One character. A space stands for any run of spaces and tabs.
        first_line: The number, in its file, of the text's first line.
        quoting: Whether a delimiter between quotes is part of its cell.

    Attributes:
        counts: The number of cells in each row.
        terminated: Whether the last line has its line break.
    """

    def __init__(
        self, text: bytes | memoryview, delimiter: str, first_line: int = 1, *, quoting: bool = True
    ) -> None:
        self.delimiter = delimiter
        self.first_line = first_line
        self.terminated = text[-1:] == b"\n"
        self._codes = np.frombuffer(text, np.uint8)
        breaks = [
            start + np.flatnonzero(self._codes[start : start + _BLOCK] == ord("\n"))
            for start in range(0, len(text), _BLOCK)
        ]
        last = [] if self.terminated else [[len(text)]]
        # Row k is the bytes after the break k, and up to the break k + 1.
        self._breaks = np.concatenate([[-1], *breaks, *last], dtype=np.int32)

        ends, counts = zip(*(self._split(*each, quoting) for each in self._blocks()), strict=True)
        self._ends, self.counts = np.concatenate(ends), np.concatenate(counts)
        self._first = np.cumsum(self.counts, dtype=np.int32) - self.counts

    def __len__(self) -> int:
        return len(self.counts)

    def row(self, index: int) -> Row:
        """A row's line number, and its cells without their padding and quotes."""
        cells = self._first[index] + np.arange(self.counts[index])
        spans = zip(self._starts(index, cells).tolist(), self._ends[cells].tolist(), strict=True)
        texts = [self._codes[start:end].tobytes().strip(_PADDING) for start, end in spans]
        return self.first_line + int(index), [text.decode().strip() for text in texts]

    def column(self, rows: NDArray, index: int, width: int = _LONGEST_CELL) -> NDArray:
        """The cells of these `rows` in one column, as bytes; empty where a row is too short.

        A cell that is longer than `width` is cut there.
        """
        blocks = np.array_split(rows, len(rows) // 20_000 + 1)
        return np.concatenate([self._cells(block, index, width) for block in blocks])

    def filled(self) -> NDArray:
        """The rows that have at least one character besides their delimiters."""
        if self.delimiter == " ":
            return np.flatnonzero(self.counts)
        return np.flatnonzero(np.diff(self._breaks) > self.counts)

    def rows_with(self, character: str) -> NDArray:
        """For each row, whether it holds this character."""
        found = [
            np.logical_or.reduceat(codes == ord(character), breaks[:-1] - breaks[0])
            for breaks, codes in self._blocks()
        ]
        return np.concatenate(found)

    def drop_first_column(self) -> None:
        """Leave out a column that is only a margin."""
        self._first = self._first + (self.counts > 0)
        self.counts = np.maximum(self.counts - 1, 0)

    def _blocks(self) -> Iterator[tuple[NDArray, NDArray]]:
        """Some rows at a time: the breaks around them, and their bytes, which end in one."""
        marks = np.arange(-1, self._breaks[-1] + _BLOCK, _BLOCK).clip(max=self._breaks[-1])
        for first, last in itertools.pairwise(np.unique(np.searchsorted(self._breaks, marks))):
            breaks = self._breaks[first : last + 1]
            yield breaks, np.append(self._codes[breaks[0] + 1 : breaks[-1]], np.uint8(ord("\n")))

    def _split(self, breaks: NDArray, codes: NDArray, quoting: bool) -> tuple[NDArray, NDArray]:
        """Where the cells of a block end, and how many each of its rows has."""
        start = breaks[0] + 1
        signs = b" \t\n" if self.delimiter == " " else self.delimiter.encode() + b"\n"
        between = np.logical_or.reduce([codes == sign for sign in signs])
        if quoting and (codes == ord('"')).any():
            between &= ~_quoted(codes, breaks[1:] - start)
        if self.delimiter == " ":
            between &= np.append(False, ~between[:-1])
        ends = start + np.flatnonzero(between).astype(np.int32)
        return ends, np.diff(np.searchsorted(ends, breaks, side="right")).astype(np.int32)

    def _starts(self, rows: NDArray | int, cells: NDArray) -> NDArray:
        """Where some cells begin: after the cell before, or else with their row."""
        return 1 + np.maximum(np.where(cells, self._ends[cells - 1], -1), self._breaks[rows])

    def _cells(self, rows: NDArray, index: int, width: int) -> NDArray:
        present = self.counts[rows] > index
        if not present.any():
            return np.zeros(len(rows), "S1")
        cells = np.where(present, self._first[rows] + index, 0)
        starts = self._starts(rows, cells)
        ends = np.where(present, self._ends[cells], starts)
        self._trim(starts, ends)
        lengths = ends - starts
        width = int(np.clip(lengths.max(), 1, width))
        # At each byte begins a string of that width, of which those at the cells are copied.
        windows = np.ndarray(len(self._codes) - width + 1, f"S{width}", self._codes, strides=(1,))
        column = windows[np.minimum(starts, len(windows) - 1)]
        for at in np.flatnonzero(starts >= len(windows)):
            column[at] = self._codes[starts[at] :].tobytes()
        codes = column.view(np.uint8).reshape(len(column), width)
        for place in range(lengths.min(), width):
            codes[:, place] *= lengths > place
        if width == _LONGEST_CELL:
            codes[lengths > width, -1] = ord("?")
        return column

    def _trim(self, starts: NDArray, ends: NDArray) -> None:
        """Move the two ends of each cell past any padding and quotes."""
        for edge, inside, step in ((starts, 0, 1), (ends, -1, -1)):
            padded = np.flatnonzero(_IS_PADDING[self._codes.take(edge + inside, mode="clip")])
            for _ in range(1000):
                padded = padded[starts[padded] < ends[padded]]
                if not len(padded):
                    break
                edge[padded] += step
                padded = padded[_IS_PADDING[self._codes.take(edge[padded] + inside, mode="clip")]]


def _quoted(codes: NDArray, line_ends: NDArray) -> NDArray:
    """For each byte, whether it is between quotes. A line with an odd number of them has none."""
    quotes = np.flatnonzero(codes == ord('"'))
    in_each_line = np.diff(np.searchsorted(quotes, line_ends), prepend=0)
    turns = np.zeros(len(codes), bool)
    turns[quotes[np.repeat(in_each_line % 2 == 0, in_each_line)]] = True
    return np.logical_xor.accumulate(turns)
