"""A result as the commands print it."""

import textwrap
from collections.abc import Iterator

from pnfem.report import wording
from pnfem.results.result import Result
from pnfem.runtime.progress import warning_lines


def describe_result(result: Result) -> Iterator[str]:
    """A short table of the result, with its warnings."""
    table = wording.property_table(result)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    yield ""
    for row in table:
        yield "   ".join(
            cell.ljust(width) for cell, width in zip(row, widths, strict=True)
        ).rstrip()
    yield ""
    yield textwrap.fill(wording.verdict(result), 100)
    yield textwrap.fill(f"Noise: {wording.noise_sentence(result)}.", 100)
    yield from warning_lines(result.warnings)
