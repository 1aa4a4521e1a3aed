"""Warnings of residuals that do not look like the noise that was assumed."""

from collections.abc import Iterator

from numpy.typing import NDArray

from pnfem.observations.kinds import KINDS
from pnfem.posterior import Dataset, Part
from pnfem.problem.wording import about
from pnfem.results.result import Result


def about_the_residuals(data: Dataset, result: Result, prediction: NDArray) -> Iterator[str]:
    """Those of every observation, given the best fit to all."""

    def of(name: str, fit: object, part: Part) -> Iterator[str]:
        noise, sizes = part.observation.noise, part.observation.sizes(result.best.noise)
        return KINDS[name].about_the_residuals(
            fit, (data.values - prediction)[part.rows], noise, sizes
        )

    for cell, parts in zip(result.cells, data.cells, strict=True):
        for name, part in parts.items():
            yield from about(cell.label, of(name, cell.fits[name], part))
    for name, direct in data.direct.items():
        for fit, part in zip(result.direct[name], direct, strict=True):
            yield from of(name, fit, part)
