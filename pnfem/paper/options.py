"""The options of the paper's method."""

from dataclasses import dataclass
from typing import Literal

from pnfem import rules


@dataclass(frozen=True, kw_only=True)
class PaperMethod:
    """The method of Sethurajan, Krachkovskiy, Goward and Protas, with its options.

    Attributes:
        smoothing: The Sobolev gradient's length ℓ [mol/m³]; by default a quarter of the interval.
        tolerance: A descent stops when an iteration changes J by less than this fraction.
        iterations: Or after this many.
        refits: N, the number of fits to noisy copies of the data in stage 1.
        prior: "refits" is the Gaussian that those fits make; "uniform" skips stage 1.
        proposal: For stage 2: "walk" is Algorithm 1's, "multiplicative" is Algorithm 2's, and
            "laplace" is the default method's, which reaches the same posterior much sooner.

    Examples:
        >>> method = pnfem.PaperMethod(smoothing=200.0, iterations=3)
        >>> pnfem.fit("case.toml", method=method).has_limits
        False
    """

    smoothing: float | None = None
    tolerance: float = 1e-4
    iterations: int = 500
    refits: int = 200
    prior: Literal["refits", "uniform"] = "refits"
    proposal: Literal["laplace", "walk", "multiplicative"] = "laplace"

    def __post_init__(self) -> None:
        rules.number("smoothing", self.smoothing, at_least=0, optional=True)
        rules.number("tolerance", self.tolerance, at_least=0)
        rules.integer("iterations", self.iterations, at_least=1)
        rules.integer("refits", self.refits, at_least=3)
        rules.choice("prior", self.prior, ("refits", "uniform"))
        rules.choice("proposal", self.proposal, ("laplace", "walk", "multiplicative"))
