"""A text split into cells, without a Python object for each."""

import numpy as np
from numpy.typing import NDArray

from pnfem.readers.tables.cells import Row

_LONGEST_CELL = 64  # bytes; longer ones are no numbers, and `column` cuts them short
_PADDING = ' \t"'
_BLOCK = 2**18  # characters


class Grid:
    """The cells of a text, kept as the places where each begins and ends in its bytes.

    A log has up to millions of rows. Its few odd ones are looked at one by one, with `row`, and the
    rest a column at a time, with `column`. Rows are indexed from 0, and are never left out.

    Args:
        text: With plain line ends.
        delimiter: One character. A space stands for any run of spaces and tabs.
        first_line: The number, in its file, of the text's first line.

    Attributes:
        counts: The number of cells in each row.
        terminated: Whether the last line has its line break.
    """

    def __init__(self, text: str, delimiter: str, first_line: int = 1) -> None:
        self.delimiter = delimiter
        self.first_line = first_line
        self.terminated = text.endswith("\n")
        self._text = text
        self._bytes = _encode(text)
        codes = self._bytes[:-_LONGEST_CELL]

        self._line_ends = _places(codes, "\n")
        between = _places(codes, " \t\n" if delimiter == " " else f"{delimiter}\n")
        if '"' in text:
            between = between[~self._quoted(codes)[between]]
        self._starts, self._ends = np.zeros_like(between), between
        np.add(between[:-1], 1, out=self._starts[1:])
        if delimiter == " ":
            filled = self._starts < self._ends
            self._starts, self._ends = self._starts[filled], self._ends[filled]
            after = np.searchsorted(self._ends, self._line_ends, side="right")
        else:
            after = np.flatnonzero(codes[self._ends] == ord("\n")) + 1
        self.counts = np.diff(after, prepend=0)
        self._first = after - self.counts
        self._trim()

    def __len__(self) -> int:
        return len(self.counts)

    def row(self, index: int) -> Row:
        """A row's line number, and its cells without their padding and quotes."""
        cells = slice(self._first[index], self._first[index] + self.counts[index])
        spans = zip(self._starts[cells].tolist(), self._ends[cells].tolist(), strict=True)
        texts = [self._bytes[start:end].tobytes().decode().strip() for start, end in spans]
        return self.first_line + int(index), texts

    def column(self, rows: NDArray, index: int, width: int = _LONGEST_CELL) -> NDArray:
        """The cells of these `rows` in one column, as bytes; empty where a row is too short.

        A cell that is longer than `width` is cut there.
        """
        absent = self.counts[rows] <= index
        if absent.all():
            return np.zeros(len(rows), "S1")
        cells = self._first[rows] + index
        cells[absent] = 0
        starts = self._starts[cells]
        lengths = self._ends[cells] - starts
        lengths[absent] = 0
        longest = lengths.max()
        width = int(np.clip(longest, 1, width))
        # At each byte begins a string of that width, of which those at the cells are copied.
        strings = np.ndarray(len(self._bytes) - width, f"S{width}", self._bytes, strides=(1,))
        column = strings[starts]
        codes = column.view(np.uint8).reshape(len(column), width)
        for start in range(0, len(codes), _BLOCK // width):
            block = slice(start, start + _BLOCK // width)
            for place in range(lengths[block].min(), width):
                codes[block, place] *= lengths[block] > place
        if longest > width == _LONGEST_CELL:
            codes[lengths > width, -1] = ord("?")
        return column

    def filled(self) -> NDArray:
        """The rows that have at least one character besides their delimiters."""
        if self.delimiter == " ":
            return np.flatnonzero(self.counts)
        lengths = np.diff(self._line_ends, prepend=-1)
        return np.flatnonzero(lengths > self.counts)

    def rows_with(self, character: str) -> NDArray:
        """For each row, whether it holds this character."""
        found = np.zeros(len(self), bool)
        if character in self._text:
            line_starts = np.concatenate([[0], self._line_ends[:-1] + 1])
            found = np.logical_or.reduceat(self._bytes == ord(character), line_starts)
        return found

    def drop_first_column(self) -> None:
        """Leave out a column that is only a margin."""
        self._first = self._first + (self.counts > 0)
        self.counts = np.maximum(self.counts - 1, 0)

    def _trim(self) -> None:
        """Move the two ends of each cell past any padding and quotes."""
        present = [ord(sign) for sign in _PADDING if sign != self.delimiter and sign in self._text]
        if not present:
            return
        is_padding = np.isin(np.arange(256), present)
        for edge, inside, step in ((self._starts, 0, 1), (self._ends, -1, -1)):
            padded = np.flatnonzero(is_padding[self._bytes[edge + inside]])
            for _ in range(1000):
                padded = padded[self._starts[padded] < self._ends[padded]]
                if not len(padded):
                    break
                edge[padded] += step
                padded = padded[is_padding[self._bytes[edge[padded] + inside]]]

    def _quoted(self, codes: NDArray) -> NDArray:
        """For each byte, whether it is between quotes. A line with an odd number of them has none."""
        quotes = np.flatnonzero(codes == ord('"'))
        in_each_line = np.diff(np.searchsorted(quotes, self._line_ends), prepend=0)
        turns = np.zeros(len(codes), bool)
        turns[quotes[np.repeat(in_each_line % 2 == 0, in_each_line)]] = True
        return np.logical_xor.accumulate(turns)


def _places(codes: NDArray, characters: str) -> NDArray:
    """Where any of these characters is. It goes by blocks, which stay in the processor's cache."""
    found = []
    for start in range(0, len(codes), _BLOCK):
        block = codes[start : start + _BLOCK]
        wanted = np.logical_or.reduce([block == code for code in characters.encode()])
        found.append((start + np.flatnonzero(wanted)).astype(np.int32))
    return np.concatenate(found)


def _encode(text: str) -> NDArray:
    """The bytes of a text, then a line break if it lacks its last, then room for a longest cell.

    It is encoded in blocks, since for Python a whole further copy is mostly page faults.
    """
    codes = np.zeros(len(text) * (1 if text.isascii() else 4) + 1 + _LONGEST_CELL, np.uint8)
    end = 0
    for start in range(0, len(text), _BLOCK):
        block = np.frombuffer(text[start : start + _BLOCK].encode(), np.uint8)
        codes[end : end + len(block)] = block
        end += len(block)
    if not text.endswith("\n"):
        codes[end] = ord("\n")
        end += 1
    return codes[: end + _LONGEST_CELL]
