"""One cell of a result, with the fit to each of its measurements."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from pnfem.bands import Range
from pnfem.observations.kind import AMPLITUDE, Observed
from pnfem.observations.profiles.fit import ProfileFit
from pnfem.observations.relaxation.fit import VoltageFit
from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.results.agreement import Agreement


@dataclass(frozen=True, kw_only=True, eq=False)
class CellResult:
    """One cell, with its profiles, or its voltage, or both.

    Attributes:
        label: What the study calls it.
        cell: The cell.
        current: The current density.
        fits: The fit to each of its observations, by the name of their kind.
        field: For a 2D or 3D cell, the fit at each vertex [mol/m³], at the time of the last profile or
            else at the end of the last pulse.
        agreement: In a study of several cells, how this one compares with the rest.
    """

    label: str
    cell: Cell
    current: Current
    fits: Mapping[str, Any]
    field: NDArray | None = None
    agreement: Agreement | None = None

    @property
    def images(self) -> ProfileFit | None:
        """The fit to its profiles."""
        return self.fits.get("profiles")

    @property
    def voltage(self) -> VoltageFit | None:
        """The fit to its voltage."""
        return self.fits.get("relaxation")

    def observed(self) -> list[Observed]:
        """Where it has data, and on what."""
        spans = [("diffusivity", self.observed_range)]
        if self.images is not None:
            spans.append(("transference_number", self.images.observed_range))
        if self.voltage is not None:
            spans.append((AMPLITUDE, self.voltage.observed_range))
        return [Observed(what, span, self.cell.temperature) for what, span in spans]

    @property
    def observed_range(self) -> Range:
        """That of its profiles, if it has any, or else of its voltage [mol/m³]."""
        fit = self.images or self.voltage
        assert fit is not None
        return fit.observed_range
