"""Find the tables in a sheet, among titles, comments, blank rows and footers."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.readers.headings import COMMENT, is_known, is_unit, parse_heading
from pnfem.readers.labels import block_label
from pnfem.readers.tables import cells
from pnfem.readers.tables.cells import Row
from pnfem.readers.tables.ending import judge_last_cell
from pnfem.readers.tables.grid import Grid
from pnfem.readers.tables.sheet import Sheet
from pnfem.readers.tables.table import TextTable
from pnfem.readers.tables.times import looks_like_time

_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|mean|average)\b:?")


def find_tables(sheet: Sheet) -> list[TextTable]:
    """The tables of a sheet. A new one begins wherever there are new headings.

    Raises:
        InputError: If there is none, or one has rows of different widths.
    """
    grid = sheet.split()
    filled = grid.filled()
    pattern = _Pattern(grid, filled)
    sections = _sections(grid, filled, pattern) if pattern.values else []
    if not sections:
        raise InputError(
            f"{sheet.source}: no rows of numbers were found; it must be a table with at least two "
            "columns, separated by commas, semicolons, tabs or spaces"
        )
    with_commas = grid.rows_with(",") if grid.delimiter != "," or sheet.count('"') else None
    return [_table(sheet.source, grid, section, with_commas) for section in sections]


def holds_numbers(sheet: Sheet) -> bool:
    """Whether a sheet of a workbook begins with at least two rows of numbers."""
    rows = (line.split(sheet.delimiter or ",")[:200] for line in sheet.head.split("\n")[:1000])
    return sum(_is_mostly_values(row, share=0) for row in rows) >= 2


class _Pattern:
    """What the rows of numbers in a grid look like, judged by a sample.

    Attributes:
        width: The number of columns.
        values: The columns that mostly hold values: numbers, perhaps with units, or times.
        numbers: Those of them that hold plain numbers.
    """

    def __init__(self, grid: Grid, rows: NDArray) -> None:
        sample = [grid.row(index)[1][:200] for index in rows[:: -(len(rows) // 100 + 1)]]
        sample = [row for row in sample if _is_mostly_values(row, share=0)]
        # The long title of a short table may hold as many numbers. The table comes last.
        usual = Counter(map(len, sample[: len(sample) // 2 + 1])).most_common(1)
        sample = [row for row in sample if len(row) == usual[0][0]]
        columns = list(enumerate(zip(*sample, strict=True)))
        self.width = len(columns)
        half = len(sample) / 2
        self._begins_with_a_digit = sum(row[0][:1].isdigit() for row in sample) > half
        self._lists_means = sum(bool(_SUMMARY.fullmatch(row[0])) for row in sample) > half
        self.values = [j for j, column in columns if sum(map(cells.is_value, column)) > half]
        self.numbers = [j for j, column in columns if sum(map(cells.looks_numeric, column)) > half]
        if columns and not self.values:
            self.values = self.numbers = [j for j, c in columns if cells.looks_numeric(c[0])]

    def fits(self, row: list[str]) -> bool:
        """Whether a row is like the sample's, so that the numbers may begin with it."""
        present = [j for j in self.values if j < len(row) and not cells.is_missing(row[j])]
        for j in present:
            if not (cells.looks_numeric if j in self.numbers else cells.is_value)(row[j]):
                return False
        whole = len(self.values) >= 2 and all(j < len(row) and row[j] for j in self.values)
        return _count_values(row) >= (1 if whole else 2)

    def sums_up(self, first_cell: str) -> bool:
        """Whether a row that begins so is a total or a mean of the others."""
        return not self._lists_means and bool(_SUMMARY.fullmatch(first_cell))

    def surely_numbers(self, grid: Grid, rows: NDArray) -> NDArray:
        """For each row, whether a glance shows that it is data, which spares a closer look."""
        sure = np.full(len(rows), bool(self.numbers))
        glanced = [*self.numbers, *(j for j in self.values if j not in self.numbers)][:2]
        for j in glanced:
            sure &= cells.begin_like_numbers(grid.column(rows, j, width=3))
        if 0 not in glanced and self._begins_with_a_digit:
            sure &= cells.begin_like_numbers(grid.column(rows, 0, width=3))
        elif 0 not in glanced:
            signs = [sign[0].encode() for sign in COMMENT]
            words = grid.column(rows, 0, width=len("grand totals:"))
            distinct = set(words[1:][words[1:] != words[:-1]])
            sums = [word for word in distinct if self.sums_up(word.decode(errors="ignore").strip())]
            sure &= ~np.isin(words.astype("S1"), signs) & ~np.isin(words, sums)
        return sure


@dataclass
class _Section:
    """A table while it is being found: its `runs` are arrays of consecutive rows of numbers."""

    preamble: list[Row]
    runs: list[NDArray] = field(default_factory=list)
    remarks: list[Row] = field(default_factory=list)


def _sections(grid: Grid, rows: NDArray, pattern: _Pattern) -> list[_Section]:
    """Go through the rows, with a closer look at each that is not plainly numbers."""
    sure = pattern.surely_numbers(grid, rows)
    odd = np.append(np.flatnonzero(~sure), len(rows))
    sections: list[_Section] = []
    text: list[Row] = []  # the rows since the last numbers
    at = 0
    while at < len(rows):
        stop = at + 1
        if sure[at] and sections:
            stop = odd[np.searchsorted(odd, at)]
        else:
            line, row = grid.row(rows[at])
            is_text = not any(row) or _is_text(row, pattern, among_numbers=bool(sections))
            if is_text and not _is_faulty_first_row(row, text):
                if any(row):
                    text.append((line, _as_headings(row, grid.delimiter, pattern.width)))
                at += 1
                continue
        if not sections or _has_new_headings(text, sections[-1].preamble, grid.delimiter):
            sections.append(_Section([*_take_lone_row(grid, sections, text), *text]))
        else:
            sections[-1].remarks += text
        sections[-1].runs.append(rows[at:stop])
        text, at = [], stop
    return sections


def _is_text(row: list[str], pattern: _Pattern, *, among_numbers: bool) -> bool:
    """Whether a row is a title, a heading or a remark. Numbers with a slip in them are not."""
    if cells.is_comment(row):
        return True
    if sum(map(bool, row)) <= 6 and block_label(row):
        return True
    first = next(filter(None, row))
    if among_numbers and pattern.sums_up(first):
        return True
    if pattern.fits(row):
        return False
    if not among_numbers:
        return not _is_mostly_values(row, share=1)
    if first.endswith((":", "=")):
        return True
    return not any(map(cells.looks_numeric, row)) or (
        not cells.is_value(first) and sum(map(cells.looks_numeric, row)) < sum(map(bool, row)) / 3
    )


def _is_faulty_first_row(row: list[str], above: list[Row]) -> bool:
    """Whether a row that would pass for a title is data with a slip, by its place under headings."""

    def known(row: list[str]) -> int:
        return sum(is_known(parse_heading(cell)) for cell in row if not cells.is_missing(cell))

    if not any(cells.looks_numeric(cell) or looks_like_time(cell) for cell in row):
        return False
    if cells.is_comment(row) or block_label(row) or known(row) or any(map(is_unit, row)):
        return False
    if row[0].endswith((":", "=")):  # a setting
        return False
    return any(len(other) == len(row) and known(other) >= 2 for _, other in above[-2:])


def _count_values(row: list[str]) -> int:
    """The values in a row. Without one plain number, it is a row of labels or of dates."""
    return sum(map(cells.is_value, row)) if any(map(cells.looks_numeric, row)) else 0


def _is_mostly_values(row: list[str], *, share: float) -> bool:
    """Whether a row has two values or more, which are at least this `share` of its cells."""
    count = _count_values(row)
    return count >= max(2, share * sum(map(bool, row))) and not cells.is_comment(row)


def _has_new_headings(text: list[Row], preamble: list[Row], delimiter: str) -> bool:
    """Whether the rows of text between two runs of numbers begin another table."""
    earlier = [row for _, row in preamble]
    for _, row in text:
        words = [cell for cell in row if not cells.is_missing(cell) and cell.strip("-=_*:")]
        if row in earlier or len(words) < 2 or block_label(row) or _SUMMARY.fullmatch(words[0]):
            continue
        known = sum(is_known(parse_heading(word)) for word in words)
        # A sentence, split at its spaces or commas, is no row of headings.
        sentence = delimiter == " " or cells.is_comment(row) or words[0].endswith((":", "="))
        if known >= 2 or not sentence:
            return True
    return False


def _take_lone_row(grid: Grid, sections: list[_Section], text: list[Row]) -> list[Row]:
    """A single row of numbers that begins a sheet, with headings below it, is itself a heading."""
    if len(sections) != 1 or sum(map(len, sections[0].runs)) != 1:
        return []
    lone = sections[0]
    if any(is_known(parse_heading(cell)) for _, row in lone.preamble[-2:] for cell in row):
        return []
    sections.clear()
    return [*lone.preamble, grid.row(lone.runs[0][0])]


def _as_headings(row: list[str], delimiter: str, width: int) -> list[str]:
    """The cells of a row of text. Those of numpy.savetxt often have commas, whatever the numbers have."""
    if delimiter == " " or len(row) == 1:
        parts = [part.strip() for part in " ".join(row).split(",")]
        if len(parts) == width and sum(is_known(parse_heading(part)) for part in parts) >= 2:
            return parts
    return _rejoin(row) if delimiter == " " else row


def _rejoin(words: list[str]) -> list[str]:
    """The headings of a table that is separated by spaces, which may hold spaces themselves."""
    if any(" " in word for word in words):  # they were quoted
        return words[1:] if words[0] in COMMENT else words
    sign = "#" if cells.is_comment(words) else ""
    line = " ".join(words).lstrip("".join(COMMENT) + " ")
    line = re.sub(r"(?i)\b(current|transference|cycle) (density|number)", r"\1_\2", line)
    line = re.sub(r"(?i)\b(elapsed|test|total|step) (time)", r"\1_\2", line)
    line = re.sub(r"(?<=\d) (?=(s|min|h|[cmuµμ]?m)\b)", "", line)
    line = re.sub(r"\b(t|time) ?= ?", r"\1=", line)
    word = r"(?:[^\s\[(/]|\(\d\)\.)+|\([^)]*\)|\[[^\]]*\]"
    unit = r"\s*(?:\[[^\]]*\]|\([^)]*\)|/\s*\S+)"
    found = re.findall(word if line.startswith(("[", "(")) else rf"(?:{word})(?:{unit})?", line)
    return [sign + found[0], *found[1:]] if found else words


def _table(source: str, grid: Grid, section: _Section, with_commas: NDArray | None) -> TextTable:
    rows = np.concatenate(section.runs)
    preamble = section.preamble
    notes = []
    open_ended = not grid.terminated and rows[-1] == len(grid) - 1
    if open_ended and len(rows) == 1 and preamble and grid.counts[rows[0]] < len(preamble[-1][1]):
        raise InputError(f"{source}: its only row of numbers is cut short; copy the file again")
    if open_ended and len(rows) > 1 and grid.counts[rows[-1]] < grid.counts[rows[-2]]:
        last, before = (grid.row(row)[1] for row in rows[[-1, -2]])
        if any(before[len(last) :]):
            notes.append(f"{source}: its last line is cut short, and was left out.")
            rows, open_ended = rows[:-1], False

    width = int(np.bincount(grid.counts[rows]).argmax())
    if grid.delimiter != " ":
        width = max([width, *(len(row) for _, row in preamble[-1:])])
    elif len(rows) > 1 and grid.counts[rows[0]] == width - 1 > 3:  # a matrix with an empty corner
        line, labels = grid.row(rows[0])
        preamble, rows = [*preamble, (line, ["", *labels])], rows[1:]
    _check_widths(source, grid, rows, width)

    sample = rows[:: len(rows) // 100 + 1]
    mark = "."
    if with_commas is not None and with_commas[rows].any():
        commas = rows[with_commas[rows]]
        sample = np.union1d(sample, commas[:: len(commas) // 100 + 1])
        mark = cells.decimal_mark([grid.row(row) for row in sample], grid.delimiter, source)
    table = TextTable(
        source=source,
        lines=rows + grid.first_line,
        width=width,
        preamble=preamble,
        remarks=section.remarks,
        delimiter=grid.delimiter,
        mark=mark,
        notes=notes,
        grid=grid,
        rows=rows,
    )
    if open_ended:
        last_column = int(grid.counts[rows[-1]]) - 1
        texts = grid.column(rows[-30:], last_column)
        *above, cell = (text.decode(errors="replace") for text in texts)
        table.ending = last_column, judge_last_cell(cell, above, mark)
    return table


def _check_widths(source: str, grid: Grid, rows: NDArray, width: int) -> None:
    """Refuse a row whose cells may have slid into other columns.

    Between delimiters, a short row only lacks its last cells, and a long one may end in a remark.
    """
    counts = grid.counts[rows]
    usual = grid.row(rows[np.abs(counts - width).argmin()])[1]
    ends_in_words = any(usual[width - 1 :]) and not cells.is_value(usual[width - 1])
    for index in rows[counts != width if grid.delimiter == " " else counts > width]:
        line, row = grid.row(index)
        extra = row[width:]
        if extra and extra[0].startswith(COMMENT):
            continue
        slid = any(extra) and ends_in_words and cells.is_value(row[width - 1])
        if len(row) < width or slid or any(map(cells.looks_numeric, extra)):
            raise InputError(
                f"{source}, line {line}: it has {len(row)} values where other rows have {width}; "
                "mend the row, and write NaN for a missing value"
            )
