"""The numbers in cells: one at a time, in every form, and a whole column at once."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.readers.headings import COMMENT, is_unit
from pnfem.readers.tables.times import looks_like_time
from pnfem.readers.units import normalise

Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_NUMBER = re.compile(r"[+-]?(?:\d[\d.,' ]*\d|\d|[.,]\d+)[.]?(?:[eEdD][+-]?\d+)?")
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d(\d\d)?|\d{4}\.\d\d?\.\d\d?")
_WITH_UNIT = re.compile(r"([+-]?[\d.,]*\d(?:[eE][+-]?\d+)?) ?([^\W\d_].{0,15})")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}' ]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in (",.", ".,")
}
_MISSING = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"))


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.lower() in _MISSING


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    cell = _usual_form(cell)
    return bool(_NUMBER.fullmatch(cell)) and not _DOTTED_DATE.fullmatch(cell)


def is_value(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit, or a duration or a date."""
    return looks_numeric(cell) or looks_like_time(cell) or bool(split_unit(cell)[1])


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as "2 h". Any other cell is returned with no unit."""
    match = _WITH_UNIT.fullmatch(normalise(cell))
    return (match[1], match[2]) if match and is_unit(match[2]) else (cell, "")


def is_comment(cells: list[str]) -> bool:
    """Whether a row is a comment, and does not just begin with a spreadsheet's error."""
    return cells[0].startswith(COMMENT) and not re.fullmatch(r"#N/A|#[A-Z/0]+[!?]", cells[0])


def may_be_grouped(cell: str, separator: str) -> bool:
    """Whether a cell is a number in which the `separator` could stand between thousands."""
    return separator in cell and bool(_GROUPED[separator].fullmatch(_usual_form(cell)))


def has_a_decimal_point(cell: str) -> bool:
    """Whether a cell has a point that cannot be separating thousands."""
    return "." in cell and looks_numeric(cell) and not may_be_grouped(cell, ".")


def decimal_mark(rows: Sequence[Row], delimiter: str, source: str) -> str:
    """Whether the numbers in these rows have a decimal point or a decimal comma."""
    bare = [(line, split_unit(cell)[0]) for line, row in rows for cell in row]
    commas = [(line, cell) for line, cell in bare if "," in cell and looks_numeric(cell)]
    if not commas:
        return "."
    if not all(may_be_grouped(cell, ",") for _, cell in commas):
        return ","
    if any(has_a_decimal_point(cell) for _, cell in bare):
        return "."
    if delimiter == ";":
        return ","
    line, cell = commas[0]
    raise InputError(
        f"{source}, line {line}: the comma in {cell!r} could mark decimals or thousands; save the "
        "file with decimal points and no thousands separators"
    )


def number(cell: str, mark: str) -> float | None:
    """The value of a cell: NaN if it is missing, and None if it is not a finite number."""
    if is_missing(cell):
        return float("nan")
    cell = _usual_form(cell)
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


def _usual_form(cell: str) -> str:
    """A cell with plain digits, and with a minus in front where "(1.5)" or "1.5-" means one."""
    if not cell.isascii():
        cell = normalise(cell)
    if cell.endswith((")", "-")):
        match = re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", cell)
        return f"-{match[1] or match[2]}" if match else cell
    return cell


def begin_like_numbers(column: NDArray) -> NDArray:
    """For each cell of an array of bytes, whether it begins with a digit, after any sign or mark."""
    codes = column.view(np.uint8).reshape(len(column), -1)
    found = np.zeros(len(column), bool)
    possible = ~found
    for place in codes.T[:3]:
        place = place.copy()  # which is contiguous, and so compared much faster
        found |= possible & (place >= ord("0")) & (place <= ord("9"))
        possible &= (place >= ord("+")) & (place <= ord("."))  # one of + , - .
    return found


def made_of_digits(column: NDArray, marks: str) -> NDArray:
    """For each cell of an array of bytes, whether it also holds nothing that a number may not."""
    allowed = f"0123456789+-eE{marks}\0".encode()
    is_foreign = bytes(byte not in allowed for byte in range(256))
    foreign = np.frombuffer(column.tobytes().translate(is_foreign), bool)
    likely = begin_like_numbers(column)
    likely[np.flatnonzero(foreign) // column.itemsize] = False
    return likely


def plain_numbers(column: NDArray, mark: str) -> NDArray:
    """The values of those cells, in an array of bytes, that are plain numbers; NaN for the rest.

    This is the quick way through a long column. The cells that it leaves are for `number`.
    """
    values = np.full(len(column), np.nan)
    plain = made_of_digits(column, mark)
    chosen = column if plain.all() else column[plain]
    if mark == ",":
        chosen = np.frombuffer(chosen.tobytes().replace(b",", b"."), chosen.dtype)
    try:
        with np.errstate(over="ignore"):
            values[plain] = chosen.astype(float)
    except ValueError:  # as for "1.2.3", which `number` will find
        return values
    values[np.abs(values) >= 1e300] = np.nan
    return values
