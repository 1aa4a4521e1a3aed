"""The prior that a user may set on the properties."""

from dataclasses import dataclass

from pnfem import rules
from pnfem.rules import Default


@dataclass(frozen=True, kw_only=True)
class PriorSettings:
    """Independent Gaussians on the coefficients of log D, log(1 - t+), log χ and log(κ/c).

    A *spread* is the standard deviation of the constant term; a *variation* a gives term k the
    standard deviation a/k². With the identity link they are fractions of the central D and 1 - t+.

    A variation that is left at its default is widened if the data clearly ask for that. One that is
    given is kept, even if it equals the default.

    Attributes:
        diffusivity: The central D [m²/s]; by default a rough estimate from the data.
        transference_number: The central t+.
        thermodynamic_factor: The central χ. That of κ/c is always taken from its tables.
        diffusivity_spread: The spread of log D. Each other property has its `_spread` too.
        diffusivity_variation: The variation of log D. Each other has its `_variation` too.

    Examples:
        >>> polymer = pnfem.PriorSettings(diffusivity=1e-11, transference_number_variation=0.75)
    """

    diffusivity: float | None = None
    diffusivity_spread: float = Default(2.0)
    diffusivity_variation: float = Default(0.5)
    transference_number: float = Default(0.4)
    transference_number_spread: float = Default(0.8)
    transference_number_variation: float = Default(0.25)
    thermodynamic_factor: float = Default(2.0)
    thermodynamic_factor_spread: float = Default(1.5)
    thermodynamic_factor_variation: float = Default(1.0)
    conductivity_spread: float = Default(2.0)
    conductivity_variation: float = Default(1.0)

    def __post_init__(self) -> None:
        rules.number("diffusivity", self.diffusivity, above=0, optional=True)
        rules.number("transference_number", self.transference_number, below=1)
        rules.number("thermodynamic_factor", self.thermodynamic_factor, above=0)
        for key, value in vars(self).items():
            if key.endswith(("_spread", "_variation")):
                rules.number(key, value, above=0, at_most=rules.WIDEST)

    def given(self) -> dict[str, float]:
        """The values that the user has chosen, by their keys."""
        chosen = vars(self).items()
        return {k: v for k, v in chosen if v is not None and not isinstance(v, Default)}

    def of(self, name: str) -> tuple[float | None, float, float]:
        """The central value, the spread and the variation of the property of this name."""
        return (
            getattr(self, name, None),
            getattr(self, f"{name}_spread"),
            getattr(self, f"{name}_variation"),
        )
