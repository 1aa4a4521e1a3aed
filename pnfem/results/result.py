"""What `fit` and `infer` find. It needs no solver to be read, summarised or drawn."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnfem.bands import Band, Range, merged
from pnfem.errors import InputError
from pnfem.experiment.study import middle
from pnfem.inference.prior import Z95, Prior
from pnfem.inference.sampler import Draws
from pnfem.observations.kinds import DIRECT
from pnfem.observations.profiles.data import Profiles
from pnfem.observations.table.fit import TableFit
from pnfem.parameters.names import Name
from pnfem.parameters.unknowns import Unknowns
from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.properties.catalogue import POTENTIAL, PROPERTIES, TRANSPORT, solvent_frame
from pnfem.properties.display import Display
from pnfem.properties.model import PropertyModel
from pnfem.results.cell_result import CellResult
from pnfem.results.evidence import Evidence
from pnfem.results.record import Run


@dataclass(frozen=True, kw_only=True, eq=False)
class BestFit:
    """The posterior's mode.

    Attributes:
        coefficients: θ.
        covariance: The Laplace approximation's covariance of θ.
        noise: The most probable noise sizes, in SI units.
    """

    coefficients: NDArray
    covariance: NDArray
    noise: dict[Name, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """An electrolyte's properties with their uncertainty, and all that they were found from.

    Attributes that are not listed here serve the result files, and may change.

    Attributes:
        cell: The cell; of a study, the first.
        current: Its current density.
        profiles: Its profiles; None if it has only a voltage.
        warnings: What a reader of the result should know, in plain words.
        run: How the job went: its seed, diagnostics, resolution, counts, times and versions.
        evidence: Whether the properties vary, and whether the prior was widened. None if they were
            taken as constant, or for the paper's method.


    Examples:
        >>> result = pnfem.read_result("results")
        >>> result.properties
        ('diffusivity', 'transference_number')
        >>> D, t_plus = result.draws(1000.0)
        >>> gradient = (1 - t_plus) / D  # anything that you derive, draw by draw
        >>> print(f"{gradient.std() / gradient.mean():.0%}")
        2%
    """

    cell: Cell
    current: Current
    profiles: Profiles | None
    warnings: tuple[str, ...]
    run: Run
    cells: tuple[CellResult, ...]
    case_text: str
    unknowns: Unknowns
    prior: Prior
    best: BestFit
    samples: Draws | None = None
    sampled_sizes: tuple[Name, ...] = ()
    refits: NDArray | None = None
    evidence: Evidence | None = None
    direct: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # The first three attributes are the first cell's, also after a script has replaced one.
        first = replace(self.cells[0], cell=self.cell, current=self.current)
        if first.images is not None and self.profiles is not None:
            images = replace(first.images, profiles=self.profiles)
            first = replace(first, fits={**first.fits, "profiles": images})
        object.__setattr__(self, "cells", (first, *self.cells[1:]))

    @classmethod
    def of_cells(cls, cells: tuple[CellResult, ...], **attributes: Any) -> Self:
        """The result with these cells and these other attributes."""
        first = cells[0]
        return cls(
            cell=first.cell,
            current=first.current,
            profiles=first.images.profiles if first.images else None,
            cells=cells,
            **attributes,
        )

    @property
    def curves(self) -> PropertyModel:
        """The model of the properties."""
        return self.unknowns.curves

    @property
    def tables(self) -> tuple[TableFit, ...]:
        """The fit to each table."""
        return self.direct.get("table", ())

    @property
    def properties(self) -> tuple[str, ...]:
        """The names of the properties that were inferred. Each is a method too."""
        return self.unknowns.properties

    @property
    def converged(self) -> bool:
        """Whether the chains converged or, for a fit, the optimiser."""
        return bool(self.run["converged"])

    @property
    def has_limits(self) -> bool:
        """Whether the bands have limits. A fit by the paper's method has NaN for them."""
        return bool(np.isfinite(self.best.covariance).all())

    @property
    def observed_range(self) -> tuple[float, float]:
        """The range of the fit at the measured points [mol/m³]; beyond it, a band is mostly prior."""
        stretches = observed_stretches(self)
        return stretches[0][0], stretches[-1][1]

    @property
    def reference_concentration(self) -> float:
        """Where the report quotes single values [mol/m³]: c0 or, in a study, the middle one."""
        return middle(cell.cell.initial_concentration for cell in self.cells)

    @functools.cached_property
    def concentration(self) -> NDArray:
        """The concentrations at which the result files give the properties [mol/m³]."""
        initial = [cell.cell.initial_concentration for cell in self.cells]
        return reporting_grid(self.curves.interval, initial)

    def diffusivity(self, concentration: ArrayLike | None = None) -> Band:
        """D [m²/s] at concentrations [mol/m³], by default at `self.concentration`."""
        return band(self, "diffusivity", concentration)

    def transference_number(self, concentration: ArrayLike | None = None) -> Band:
        """t+ at concentrations [mol/m³], by default at `self.concentration`."""
        return band(self, "transference_number", concentration)

    def thermodynamic_factor(self, concentration: ArrayLike | None = None) -> Band:
        """χ, which goes with the effective t+, at concentrations [mol/m³]. It needs a voltage or a table."""
        return band(self, "thermodynamic_factor", concentration)

    def conductivity(self, concentration: ArrayLike | None = None) -> Band:
        """κ [S/m] at concentrations [mol/m³]. It needs a table."""
        return band(self, "conductivity", concentration)

    def draws_of(self, name: str, concentration: ArrayLike) -> NDArray:
        """The draws of one of the `properties` in SI units, as (chain, draw, *concentration.shape).

        Each draw is one electrolyte, so draws of different properties go together by their places.
        """
        _check_inferred(self, name)
        if self.samples is None:
            raise ValueError("a fit has no draws; use infer")
        return self.unknowns.evaluate(name, self.samples.coefficients, concentration)

    def draws(self, concentration: ArrayLike) -> tuple[NDArray, NDArray]:
        """The posterior draws of D [m²/s] and t+, with shape (chain, draw, *concentration.shape)."""
        D = self.draws_of("diffusivity", concentration)
        return D, self.draws_of("transference_number", concentration)

    def constants(self) -> dict[str, Band]:
        """The constants that were inferred, in SI units.

        Their names are their keys in a case file, but for `current_scale` and `profiles_scale`. In a
        study, a cell's own have its name in front, as in "dilute.length".
        """
        bands: dict[str, Band] = {}
        for j, constant in self.unknowns.indexed_constants():
            if self.samples is None:
                half_width = Z95 * np.sqrt(self.best.covariance[j, j])
                deviations = self.best.coefficients[j] + half_width * np.array([-1, 0, 1])
                bands[constant.name] = Band(*constant.at(deviations))
            else:
                bands[constant.name] = Band(
                    *_quantiles(constant.at(self.samples.coefficients[..., j]))
                )
        return bands

    def noise(self) -> dict[str, Band]:
        """The noise sizes, in SI units. One that was not sampled has NaN for its limits."""
        bands: dict[str, Band] = {
            name: Band(*np.array([np.nan, v, np.nan])) for name, v in self.best.noise.items()
        }
        if self.samples is not None:
            for name, values in zip(self.sampled_sizes, self.samples.sizes.T, strict=True):
                bands[name] = Band(*_quantiles(values))
        return bands

    def prior_bands(self, concentration: ArrayLike) -> tuple[Band, Band]:
        """The prior's bands for D [m²/s] and t+."""
        return (
            prior_band(self, "diffusivity", concentration),
            prior_band(self, "transference_number", concentration),
        )

    def display(self, name: str) -> Display:
        """How to show a property."""
        return Display.of(name, float(band(self, name, self.reference_concentration).value))

    @functools.cached_property
    def _bands_on_grid(self) -> dict[str, Band]:
        return {name: band(self, name, self.concentration) for name in self.unknowns.properties}


def band(result: Result, name: str, concentration: ArrayLike | None = None) -> Band:
    """The property of this name at concentrations [mol/m³], by default at the result's own."""
    unknowns = result.unknowns
    _check_inferred(result, name)
    if concentration is None:
        return result._bands_on_grid[name]
    if result.samples is None:
        best = result.best.coefficients
        rows = unknowns.gradient(name, best, concentration)
        sd = np.sqrt(np.sum(rows @ result.best.covariance * rows, axis=-1))
        centre = unknowns.linked(name, best, concentration)
        return _unlinked_band(unknowns, name, concentration, centre, Z95 * sd)
    curve = unknowns.curve(name, result.samples.coefficients, np.ravel(concentration))
    limits = np.array([_quantiles(values) for values in curve])
    return Band(*limits.T.reshape(3, *np.shape(concentration)))


def prior_band(result: Result, name: str, concentration: ArrayLike) -> Band:
    """The prior's band for the property of this name."""
    prior = result.prior
    rows = result.unknowns.gradient(name, prior.mean, concentration)
    centre, half_width = rows @ prior.mean, prior.half_width(rows)
    return _unlinked_band(result.unknowns, name, concentration, centre, half_width)


def solvent_frame_band(result: Result, concentration: ArrayLike | None = None) -> Band | None:
    """The band of t+ in the solvent's frame, if the salt's molar volume is known."""
    volume = result.cell.salt_molar_volume
    if not volume:
        return None
    where = result.concentration if concentration is None else concentration
    return Band(*solvent_frame(np.array(result.transference_number(concentration)), where, volume))


def observed_stretches(result: Result, name: str | None = None) -> list[Range]:
    """The stretches of concentration [mol/m³] with data on a property, or else with a cell's; rising."""
    direct = [(DIRECT[kind], fit) for kind, fits in result.direct.items() for fit in fits]
    ranges = [each for kind, fit in direct if name for each in kind.observed(fit, name)]
    if name is None or name in TRANSPORT:
        ranges += [cell.observed_range for cell in result.cells]
    elif name in POTENTIAL:
        ranges += [cell.voltage.observed_range for cell in result.cells if cell.voltage]
    return merged(ranges)


def reporting_grid(interval: tuple[float, float], initial: ArrayLike) -> NDArray:
    """Some 25 to 60 round concentrations within the interval, its ends, and the `initial` ones."""
    low, high = interval
    decade = 10 ** np.floor(np.log10((high - low) / 60))
    step = next(decade * m for m in (1, 2, 2.5, 5, 10) if (high - low) / (decade * m) <= 60)
    grid = np.round(step * np.arange(np.ceil(low / step), high / step), 12)
    special = np.append(initial, [low, high])
    return np.union1d(grid[np.abs(grid[:, None] - special).min(axis=1) > step / 100], special)


def _check_inferred(result: Result, name: str) -> None:
    if name not in result.properties:
        mend = f"it has {', '.join(result.properties)}"
        if name in POTENTIAL:
            mend = "that takes a [voltage], or a [[measured]] table of it or of a potential"
        elif name in PROPERTIES:
            mend = "that takes a [[measured]] table of it"
        raise InputError(f"this result has no {name}; {mend}")


def _quantiles(values: NDArray) -> NDArray:
    return np.quantile(values, [0.025, 0.5, 0.975])


def _unlinked_band(
    unknowns: Unknowns, name: str, concentration: ArrayLike, centre: NDArray, half_width: NDArray
) -> Band:
    """A property's band, from one that is symmetric in its series."""
    series = np.array([centre - half_width, centre, centre + half_width])
    first, value, last = PROPERTIES[name].unlinked(series, unknowns.curves.link, concentration)
    return Band(np.minimum(first, last), value, np.maximum(first, last))
