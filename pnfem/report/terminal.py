"""A result as the commands print it."""

import textwrap
from collections.abc import Iterator

from pnfem.observations.kinds import SOLVED
from pnfem.observations.relaxation.combinations import without_profiles
from pnfem.report import wording
from pnfem.results.budget import error_budget
from pnfem.results.cells import agreement_sentence
from pnfem.results.result import Result
from pnfem.results.wording import advice
from pnfem.runtime.progress import warning_lines


def describe_result(result: Result) -> Iterator[str]:
    """A short table of the result, with its warnings."""
    yield ""
    yield from _table(wording.property_table(result))
    if without_profiles(result):
        yield from _table(wording.combination_table(result))
    if result.cells[0].agreement is not None:
        yield from _table(wording.cell_table(result))
    if result.unknowns.constants:
        yield from _table(wording.constant_table(result))
    yield textwrap.fill(wording.verdict(result), 100)
    for cell in result.cells:
        whose = f" of {cell.label}" if cell.label else ""
        for kind in cell.fits:
            sizes = wording.noise_sentence(result, cell, kind)
            yield textwrap.fill(f"{SOLVED[kind].noise_words}{whose}: {sizes}.", 100)
    for sentence in (agreement_sentence(result), wording.dependence(result)):
        yield from textwrap.wrap(sentence, 100)
    yield from textwrap.wrap(advice(result, error_budget(result)), 100)
    yield from warning_lines(result.warnings)


def _table(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        padded = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        yield "   ".join(padded).rstrip()
    yield ""
