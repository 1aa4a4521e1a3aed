"""Labels: the time or the position that stands over a column, or over a block of rows."""

import re
from typing import NamedTuple

from pnfem.readers import units
from pnfem.readers.headings import COMMENT, POSITION, TIME, has_kind

_NUMBER = r"(?P<number>[+-]?(?:\d+(?::\d\d){2}|[.,]?\d[\d.,]*(?:e[+-]?\d+)?))"
_OVER_A_COLUMN = re.compile(
    r"(?P<word>[^\W\d]+[\s(_@]+(?:at\s+)?)??(?P<marker>(?:time|position|[txz])\s*[=:_]?\s*)?"
    rf"{_NUMBER}\s*(?P<unit>[^\W\d_]*)\)?(?:[\s_]+(?P<last>sd|std|sigma|err|error|x|c))?"
    r"\s*(?:[\[(/]\s*(?P<more>.*?)[\])]?)?",
    re.IGNORECASE,
)
_OVER_A_BLOCK = re.compile(
    r"(?:(?:profile|scan|image|frame|block)s?\s*#?\d*\s*[:,;(-]?\s*)?(?:(?:at|after)\s+)?"
    r"(?:(?P<marker>(?:elapsed[ _])?time|t)\s*(?:[\[(/]\s*(?P<before>[^\W\d_]+)[\])]?)?\s*[=:]?\s*)?"
    rf"{_NUMBER}\s*\[?(?P<unit>[^\W\d_]*)[\])]?:?",
    re.IGNORECASE,
)


class Label(NamedTuple):
    """The parts of a label such as "c (t=2h) [mol/L]", as they are written.

    Attributes:
        number: Here "2".
        unit: The number's own unit, here "h"; or "".
        word: What names the column, here "c"; or "".
        more: A further unit, here "mol/L", which may also be the number's; or "".
    """

    number: str
    unit: str
    word: str = ""
    more: str = ""


def column_label(cell: str) -> Label | None:
    """A heading such as "7200", "2 h", "t = 2 h" or "2 h [mol/L]" as a label, if it is one."""
    text = _one_number(units.normalise(cell)[:80].lstrip("#% "))
    numbered = re.fullmatch(r"[^\W\d]+[ _#]*\d+ ?\((.*\d.*)\)", text)  # as in "Scan 2 (0.5 h)"
    match = _OVER_A_COLUMN.fullmatch(text)
    if numbered and has_own_unit(column_label(numbered[1]) or Label("", "")):
        return column_label(numbered[1])
    if match is None:
        return None
    word = re.sub(r"[\s(_@]+(at\s+)?$", "", match["word"] or "")
    label = Label(match["number"], match["unit"], match["last"] or word, match["more"] or "")
    if word and not match["marker"] and not has_own_unit(label):
        return None  # in "profile 3", the number is no time
    return label


def has_own_unit(label: Label) -> bool:
    """Whether a label says for itself that it is a time or a position."""
    return ":" in label.number or has_kind(label.unit, TIME) or has_kind(label.unit, POSITION)


def block_label(cells: list[str]) -> Label | None:
    """The time in a row such as "# t = 2 h", "Time [min]: 120" or "scan 3, 2 h", if it has one."""
    text = units.normalise(" ".join(filter(None, cells)))[:200]
    text = _one_number(text.strip("".join(COMMENT) + " =-*"))
    settings = [cell for cell in cells if "=" in cell]
    for part in (text, *re.split(r";|,\s", text), *settings):
        match = _OVER_A_BLOCK.fullmatch(part.strip())
        if match is None:
            continue
        unit = match["unit"] or match["before"] or ""
        # A bare "T = 298" is a temperature.
        if has_kind(unit, TIME) or (not unit and match["marker"] not in (None, "T")):
            return Label(match["number"], unit)
    return None


def _one_number(text: str) -> str:
    """Write any "1 h 30 min" as "1:30:00"."""
    return re.sub(r"(?<![\d.,])(\d+) ?h ?(\d\d?) ?min\b", lambda m: f"{m[1]}:{m[2]:0>2}:00", text)
