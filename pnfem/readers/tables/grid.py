"""A text split into cells, without a Python object for each."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pnfem.readers.tables.cells import Row

_LONGEST_CELL = 64  # bytes; longer ones are no numbers, and `column` cuts them short
_PADDING = b' \t"'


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
        self._raw = text.encode() + b"\n" * (not self.terminated) + bytes(_LONGEST_CELL)
        self._bytes = np.frombuffer(self._raw, np.uint8)
        codes = self._bytes[:-_LONGEST_CELL]

        between = codes == ord("\n")
        self._line_ends = np.flatnonzero(between)
        between |= codes == ord(delimiter)
        if delimiter == " ":
            between |= codes == ord("\t")
        if '"' in text:
            between &= ~self._quoted(codes)
        if delimiter == " ":
            edges = np.flatnonzero(np.diff(between, prepend=True))
            self._starts, self._ends = edges[::2], edges[1::2]
            after = np.searchsorted(self._ends, self._line_ends, side="right")
        else:
            self._ends = np.flatnonzero(between)
            self._starts = np.concatenate([[0], self._ends[:-1] + 1])
            after = np.flatnonzero(codes[self._ends] == ord("\n")) + 1
        self.counts = np.diff(after, prepend=0)
        self._first = after - self.counts

    def __len__(self) -> int:
        return len(self.counts)

    def row(self, index: int) -> Row:
        """A row's line number, and its cells without their padding and quotes."""
        cells = slice(self._first[index], self._first[index] + self.counts[index])
        spans = zip(self._starts[cells].tolist(), self._ends[cells].tolist(), strict=True)
        texts = [self._raw[start:end].strip(_PADDING).decode().strip() for start, end in spans]
        return self.first_line + int(index), texts

    def column(self, rows: NDArray, index: int) -> NDArray:
        """The cells of these `rows` in one column, as bytes; empty where a row is too short."""
        present = self.counts[rows] > index
        if not present.any():
            return np.zeros(len(rows), "S1")
        cells = np.where(present, self._first[rows] + index, 0)
        starts = self._starts[cells]
        lengths = np.where(present, self._ends[cells] - starts, 0)
        width = int(np.clip(lengths.max(), 1, _LONGEST_CELL))
        codes = sliding_window_view(self._bytes, width)[starts]
        if lengths.min() < width:
            shown = np.minimum(lengths, width).astype(np.uint8)
            codes *= np.arange(width, dtype=np.uint8) < shown[:, None]
        codes[lengths > width, -1] = ord("?")
        column = codes.view(f"S{width}").ravel()
        content = codes.tobytes()
        if any(padding in content for padding in _PADDING):
            return np.strings.strip(column, _PADDING)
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
        if character.encode() in self._raw:
            line_starts = np.concatenate([[0], self._line_ends[:-1] + 1])
            found = np.logical_or.reduceat(self._bytes == ord(character), line_starts)
        return found

    def drop_first_column(self) -> None:
        """Leave out a column that is only a margin."""
        self._first = self._first + (self.counts > 0)
        self.counts = np.maximum(self.counts - 1, 0)

    def _quoted(self, codes: NDArray) -> NDArray:
        """For each byte, whether it is between quotes. A line with an odd number of them has none."""
        quotes = np.flatnonzero(codes == ord('"'))
        in_each_line = np.diff(np.searchsorted(quotes, self._line_ends), prepend=0)
        turns = np.zeros(len(codes), bool)
        turns[quotes[np.repeat(in_each_line % 2 == 0, in_each_line)]] = True
        return np.logical_xor.accumulate(turns)
