"""The model of the noise that a user may choose, with the priors on its sizes."""

from dataclasses import dataclass
from typing import Any, Literal

from pnfem import rules


@dataclass(frozen=True, kw_only=True)
class NoiseSettings:
    """The noise model, and log-normal priors on its sizes.

    A size that is inferred also has a `_spread`: the standard deviation of its logarithm. 0 fixes it.

    Attributes:
        model: "correlated" is white noise plus a drift along each profile; "white" has no drift.
        sd: The white part's standard deviation [mol/m³], where it is known.
        white_sd: The median of its prior otherwise [mol/m³]; by default 0.02 c0.
        drift_sd: Likewise for the drift's [mol/m³]; by default 0.005 c0.
        drift_length: Likewise for the drift's correlation length [m]; by default L/10.
        pattern: Whether to add a fixed error at each position, the same in every profile.
        pattern_sd: The median of the prior on its standard deviation [mol/m³]; by default 0.005 c0.
        voltage_model: For the voltage. "white" is white noise alone; "correlated" adds an offset and a
            rough drift; "full" adds a smooth drift and the relaxation of the electrodes' surfaces too.
            By default it is "full", unless `model` is "white".
        voltage_sd: The standard deviation of a row's white noise [V], where it is known.
        voltage_white_sd: The median of its prior otherwise [V]; by default the scatter from row to row.
        voltage_drift_sd: Likewise for the rough drift's [V].
        voltage_drift_time: Likewise for its correlation time [s]; by default a third of the record.
        voltage_offset_sd: The standard deviation of the prior on the offset [V].
        voltage_smooth_sd: The median of the prior on the smooth drift's standard deviation [V].
        voltage_smooth_time: Likewise for its correlation time [s]; by default a third of the record.
        voltage_interface_sd: Likewise for the size of the surfaces' relaxation [V]; by default what this
            cell shows or, if that is more, what the study's cells typically do.
        voltage_interface_time: Likewise for its slowest strong time constant [s]; by default
            25 times the voltage's skip.

    Examples:
        >>> noise = pnfem.NoiseSettings(sd=15.0, pattern=True)
    """

    model: Literal["correlated", "white"] = "correlated"
    sd: float | None = None
    white_sd: float | None = None
    white_sd_spread: float = 2.0
    drift_sd: float | None = None
    drift_sd_spread: float = 1.5
    drift_length: float | None = None
    drift_length_spread: float = 1.5
    pattern: bool = False
    pattern_sd: float | None = None
    pattern_sd_spread: float = 1.5
    voltage_model: Literal["full", "correlated", "white"] | None = None
    voltage_sd: float | None = None
    voltage_white_sd: float | None = None
    voltage_white_sd_spread: float | None = None
    voltage_drift_sd: float = rules.Default(1e-3)
    voltage_drift_sd_spread: float = 1.5
    voltage_drift_time: float | None = None
    voltage_drift_time_spread: float = 1.5
    voltage_offset_sd: float = 5e-3
    voltage_smooth_sd: float = rules.Default(1e-3)
    voltage_smooth_sd_spread: float = 1.5
    voltage_smooth_time: float | None = None
    voltage_smooth_time_spread: float = 1.0
    voltage_interface_sd: float | None = None
    voltage_interface_sd_spread: float | None = None
    voltage_interface_time: float | None = None
    voltage_interface_time_spread: float = 1.0

    def __post_init__(self) -> None:
        rules.choice("model", self.model, ("correlated", "white"))
        rules.choice("pattern", self.pattern, (True, False))
        rules.number("sd", self.sd, above=0, optional=True)
        if self.voltage_model is not None:
            rules.choice("voltage_model", self.voltage_model, ("full", "correlated", "white"))
        rules.number("voltage_sd", self.voltage_sd, above=0, optional=True)
        for term in ("drift", "offset", "smooth"):
            rules.number(f"voltage_{term}_sd", getattr(self, f"voltage_{term}_sd"), above=0)
        for size in (key.removesuffix("_spread") for key in vars(self) if key.endswith("_spread")):
            spread = f"{size}_spread"
            rules.number(size, getattr(self, size), above=0, optional=True)
            optional = size in ("voltage_white_sd", "voltage_interface_sd")
            rules.number(
                spread, getattr(self, spread), at_least=0, at_most=rules.WIDEST, optional=optional
            )


def chosen(settings: NoiseSettings) -> dict[str, Any]:
    """Those that differ from their defaults or were given, by their keys."""
    usual = NoiseSettings()
    return {
        key: value
        for key, value in vars(settings).items()
        if value != getattr(usual, key) or type(value) is not type(getattr(usual, key))
    }


def voltage_model(settings: NoiseSettings) -> str:
    """The one that was chosen, or else the default."""
    return settings.voltage_model or ("white" if settings.model == "white" else "full")
