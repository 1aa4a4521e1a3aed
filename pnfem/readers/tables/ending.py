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
        return "whole" if cells.is_missing(cell) else "doubtful"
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
    # Zero is often written more briefly than other numbers, and is no measure of their length.
    alike = [text for text, other in zip(above, values, strict=True) if other or not value]
    lengths = [len(text.lstrip("+-")) for text in alike]
    length = len(cell.lstrip("+-"))
    exponents = any("e" in text.lower() for text in alike)
    digits = len(cell.replace(mark, "").lstrip("+-0"))
    if digits >= 7 and not exponents:  # any that it has lost do not matter
        return "whole"
    if lengths and length >= max(lengths) and (len(lengths) >= 5 or cell == above[-1] or exponents):
        return "whole"
    fixed = len(set(lengths)) == 1 and (exponents or mark in alike[0])
    if len(lengths) >= (2 if fixed else 10) and length < min(lengths) and (fixed or value):
        return "cut"
    return "whole" if cell == above[-1] and not value else "doubtful"
