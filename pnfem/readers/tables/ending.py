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
    value = cells.number(cell, mark)
    values = [cells.number(other, mark) for other in above]
    if values[-1] is None:  # words or times
        begun = any(other.startswith(cell) and other != cell for other in above)
        if cell in above:
            return "doubtful" if begun else "whole"
        return "cut" if begun or len(cell) < len(above[-1]) else "whole"
    if value is None or cell.endswith(("-", mark)):
        return "cut"
    if math.isnan(value):
        return "whole"

    largest = max(abs(other or 0.0) for other in values)
    if 0 < 100 * largest < abs(value):  # it has lost a negative exponent
        return "cut"
    # Zero is often written more briefly than other numbers, and is then no measure of their length.
    alike = [text for text in above if not value or text.lstrip("-") not in ("0", f"0{mark}0")]
    lengths = [len(text.lstrip("+-")) for text in alike]
    length = len(cell.lstrip("+-"))
    exponents = any("e" in text.lower() for text in alike)
    digits = len(cell.replace(mark, "").lstrip("+-0"))
    if digits >= 7 and not exponents:  # any that it has lost do not matter
        return "whole"
    decimals = {len(text.partition(mark)[2]) for text in alike}
    one_format = len(decimals) == 1 and min(decimals) >= (1 if len(alike) >= 2 else 6)
    if one_format and len(cell.partition(mark)[2]) < min(decimals):
        return "cut"
    as_long = one_format or length >= max(lengths, default=math.inf)
    if as_long and (len(alike) >= 5 or cell == above[-1] or exponents):
        return "whole"
    if len(alike) >= 10 and length < min(lengths) and value:
        return "cut"
    return "doubtful"
