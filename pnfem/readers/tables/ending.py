"""Whether a file's last line, if it has no line break, was cut short.

A log that is copied while the instrument is writing ends in the middle of a line, and 5.0000E-05 cut
to 5.0000E-0 is still a number. But EC-Lab, and many people, also end a whole file without a break.
"""

import math
from typing import Literal

from pnfem.readers.tables import cells

Verdict = Literal["whole", "doubtful", "cut"]


def judge_last_cell(cell: str, above: list[str], mark: str) -> Verdict:
    """Compare the last cell of such a line with some of those `above` it, the nearest last."""
    above = [other for other in above if not cells.is_missing(other)]
    if not above:
        return "whole" if cells.is_missing(cell) else "cut"
    begins_another = any(other.startswith(cell) and other != cell for other in above)
    if cell in above and not begins_another:
        return "whole"
    if cells.number(above[-1], mark) is None:  # words or times
        if cell in above:
            return "doubtful"
        return "cut" if begins_another or len(cell) < len(above[-1]) else "whole"
    value = cells.number(cell, mark)
    if value is None or cell.endswith(("-", mark)):
        return "cut"
    if math.isnan(value):
        return "whole"
    largest = max(abs(cells.number(other, mark) or 0.0) for other in above)
    if 0 < 100 * largest < abs(value):  # it has lost a negative exponent
        return "cut"
    if 0 < 2 * largest < 10 * abs(value) and all(text.isdigit() for text in (cell, *above)):
        return "whole"  # with one more digit, it would be far beyond the rest
    # Zero is often written more briefly than other numbers, and is then no measure of their length.
    alike = [text for text in above if not value or text.lstrip("-") not in ("0", f"0{mark}0")]
    return _by_its_digits(cell.lower(), [text.lower() for text in alike], mark)


def _by_its_digits(cell: str, above: list[str], mark: str) -> Verdict:
    """Whether a number is written to the same length as the others."""
    exponents = [len(text.partition("e")[2]) for text in above if "e" in text]
    if exponents and "e" in cell:
        return "whole" if len(cell.partition("e")[2]) >= min(exponents) else "cut"
    if not exponents and len(cell.replace(mark, "").lstrip("+-0")) >= 7:
        return "whole"  # any digits that it has lost do not matter

    decimals = {len(text.partition(mark)[2]) for text in above}
    one_format = len(decimals) == 1 and min(decimals) >= (1 if len(above) >= 2 else 6)
    if one_format and len(cell.partition(mark)[2]) < min(decimals):
        return "cut"
    length, *lengths = (len(text.lstrip("+-")) for text in (cell, *above))
    if len(above) >= 5 and not exponents and (one_format or length >= max(lengths)):
        return "whole"
    if len(above) >= 10 and length < min(lengths) and cell.strip("-0"):
        return "cut"
    return "doubtful"
