"""A result as the commands print it."""

import re
import textwrap
from collections.abc import Iterator

from pnfem.observations.kinds import SOLVED
from pnfem.observations.relaxation.combinations import without_profiles
from pnfem.problem.wording import aligned, alike
from pnfem.report import wording
from pnfem.results.cells import agreement_sentence
from pnfem.results.result import Result
from pnfem.results.wording import advice
from pnfem.runtime.progress import warning_lines

_WARNING_LINES = 12  # beyond which an overview has only their first sentences


def describe_result(result: Result) -> Iterator[str]:
    """A short table of the result, with its warnings."""
    yield ""
    if wording.needs_an_overview(result):
        yield from _overview(result)
        return
    yield from aligned(wording.property_table(result))
    if without_profiles(result):
        yield from aligned(wording.combination_table(result))
    if any(cell.agreement for cell in result.cells):
        yield from aligned(wording.cell_table(result))
    if len(constants := wording.constant_table(result)) > 1:
        yield from aligned(constants)
    yield textwrap.fill(wording.verdict(result), 100)
    for cell in result.cells:
        whose = f" of {cell.label}" if cell.label else ""
        for kind in cell.fits:
            sizes = wording.noise_sentence(result, cell, kind)
            yield textwrap.fill(f"{SOLVED[kind].noise_words}{whose}: {sizes}.", 100)
    for sentence in (
        agreement_sentence(result),
        wording.scatter_sentence(result),
        wording.dependence(result),
    ):
        yield from textwrap.wrap(sentence, 100)
    yield from textwrap.wrap(advice(result), 100)
    yield from warning_lines(result.warnings)


def _overview(result: Result) -> Iterator[str]:
    """One screen, which ends with the properties. The report has the rest."""
    warnings = alike([cell.label for cell in result.cells], result.warnings)
    said = list(warning_lines(warnings))
    if sum(text.count("\n") + 1 for text in said) > _WARNING_LINES:
        said = [
            *warning_lines(map(_shortened, warnings)),
            "The report has each warning whole, with its mend.",
        ]
    yield from [*said, ""] if said else ()
    if len(shared := wording.constant_table(result, of_cells=False)) > 1:
        yield from aligned(shared)
    sentences = agreement_sentence(result), wording.scatter_sentence(result), advice(result)
    yield from textwrap.wrap(" ".join(filter(None, sentences)), 100)
    yield from textwrap.wrap(wording.verdict(result), 100)
    yield ""
    yield from aligned(wording.property_table(result))


def _shortened(warning: str) -> str:
    """Its first sentence; but one that forbids quoting the bands stays whole."""
    return warning if "Do not quote" in warning else re.split(r"(?<=\.) (?=[A-Z])", warning)[0]
