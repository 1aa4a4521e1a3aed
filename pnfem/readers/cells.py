"""Split a text table into cells, and read the numbers in them."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from pnfem.errors import InputError
from pnfem.problem.limits import MOST_POINTS
from pnfem.readers.units import normalise

Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_NUMBER = re.compile(r"[+-]?(?:\d[\d.,' ]*\d|\d[.]?|[.,]\d+)(?:[eEdD][+-]?\d+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}' ]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in (",.", ".,")
}
_MISSING = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"))
COMMENT = ("#", "%", "//", "!")


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.lower() in _MISSING


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(cell if cell.isascii() else normalise(cell)))


def is_comment(cells: list[str]) -> bool:
    """Whether a row is a comment, and does not just begin with a spreadsheet's error."""
    return cells[0].startswith(COMMENT) and not re.fullmatch(r"#N/A|#[A-Z/0]+[!?]", cells[0])


def split(text: str, path: Path) -> tuple[list[Row], str]:
    """The rows that are not blank, and the delimiter: the one that gives most rows of numbers."""
    separators = max(map(text.count, ",;\t"))
    if text.count("\n") > MOST_POINTS + 1000 or separators > 20 * MOST_POINTS:
        raise InputError(
            f"{path}: the limit is {MOST_POINTS:,} rows or points; thin or average them"
        )
    lines = text.split("\n")
    filled = [line for line in lines if line.strip() and not line.lstrip().startswith(COMMENT)]
    sample = [line[:2000] for line in filled[:: len(filled) // 200 + 1]]

    def score(delimiter: str) -> float:
        total = 0.0
        for _, cells in _rows(sample, delimiter, path):
            numbers = sum(looks_numeric(cell) and " " not in cell for cell in cells)
            # Cells that still hold another delimiter were split at a decimal comma, or at padding.
            torn = any(
                re.search(r"[\d\"][;\t|]|^\d+\"? +[-\d\"]|^[,;|]$|\d,$", cell) for cell in cells
            )
            total += (numbers >= 2) * (0.5 if torn else 1.0)
        return total

    delimiter = max(("\t", ";", "|", ",", " "), key=score)
    return list(_rows(lines, delimiter, path)), delimiter


def _rows(lines: list[str], delimiter: str, path: Path) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        if delimiter == " ":
            cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        elif '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"{path}, line {number}: {error}; mend its quotes") from None
        else:
            cells = line.split(delimiter)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield number, cells


def decimal_mark(rows: list[Row], delimiter: str, path: Path) -> str:
    """Whether the numbers in these rows have a decimal point or a decimal comma."""
    commas = [(n, c) for n, cells in rows for c in cells if "," in c and looks_numeric(c)]
    if not commas:
        return "."
    if not all(_GROUPED[","].fullmatch(normalise(cell)) for _, cell in commas):
        return ","
    if any(_has_a_decimal_point(cell) for _, cells in rows for cell in cells):
        return "."
    if delimiter == ";":
        return ","
    line, cell = commas[0]
    raise InputError(
        f"{path}, line {line}: the comma in {cell!r} could mark decimals or thousands; save the "
        "file with decimal points and no thousands separators"
    )


def has_only_decimal_points(column: list[str]) -> bool:
    """Whether a column has no commas, and points that cannot be separating thousands."""
    return not any("," in cell for cell in column) and any(map(_has_a_decimal_point, column))


def _has_a_decimal_point(cell: str) -> bool:
    return "." in cell and looks_numeric(cell) and not _GROUPED["."].fullmatch(normalise(cell))


def number(cell: str, mark: str) -> float | None:
    """The value of a cell: NaN if it is missing, and None if it is not a finite number."""
    if is_missing(cell):
        return float("nan")
    if not cell.isascii():
        cell = normalise(cell)
    grouping = "," if mark == "." else "."
    if _GROUPED[grouping].fullmatch(cell):
        cell = re.sub(f"[{grouping}' ]", "", cell)
    if grouping in cell or not _NUMBER.fullmatch(cell):
        return None
    try:
        value = float(cell.replace(",", ".").lower().replace("d", "e"))
    except ValueError:
        return None
    return value if abs(value) < 1e300 else None
