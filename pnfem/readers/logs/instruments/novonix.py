"""Novonix's CSV file, from a high-precision cycler.

A summary and the protocol come first, each between names in square brackets. The times are in hours. A
test that was begun again is appended to the same file, with a summary of its own.
"""

from pnfem.readers.logs.format import Format


class Novonix(Format):
    """A file whose "Step Type" is a number."""

    name = "Novonix"
    signature = r"(?i)\A\W*Summary\]\W*Novonix"
    first_line = rb"\[Summary\]"
    heading_line = r"^\W*Date and Time\b"
    rest_code = 0
    ends_logged = True
