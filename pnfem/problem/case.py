"""An experiment, and how it is to be analysed. Everything is in SI units."""

from dataclasses import dataclass, field
from typing import Literal

from numpy.typing import NDArray

from pnfem.inference.prior import PriorSettings
from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.problem.profiles import Profiles
from pnfem.problem.series import Link


@dataclass(frozen=True, kw_only=True)
class NoiseSettings:
    """The noise model, and log-normal priors on its sizes.

    Attributes:
        model: "correlated" is white noise plus a drift along each profile; "white" has no drift.
        sd: The white part's standard deviation [mol/m³], where it is known.
        white_sd: The median of its prior otherwise [mol/m³]; by default 0.02 c0.
        drift_sd: Likewise for the drift's [mol/m³]; by default 0.005 c0.
        drift_length: Likewise for the drift's correlation length [m]; by default L/10.
        pattern: Whether to add a fixed error at each position, the same in every profile.
        pattern_sd: The median of the prior on its standard deviation [mol/m³]; by default 0.005 c0.

    Each *spread* is the standard deviation of the size's logarithm; 0 fixes the size.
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
    """

    smoothing: float | None = None
    tolerance: float = 1e-4
    iterations: int = 500
    refits: int = 200
    prior: Literal["refits", "uniform"] = "refits"
    proposal: Literal["laplace", "walk", "multiplicative"] = "laplace"


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation:
    """What `simulate` is to compute.

    Attributes:
        diffusivity: D [m²/s]: one value, or one for each of `concentration`.
        transference_number: t+, likewise.
        concentration: Rising concentrations [mol/m³]. The properties are linear between them and
            constant beyond.
        times: The times of the profiles [s].
        points: The number of points in each, at the centres of equal slices of the cell.
        locations: Instead, positions [m]; or rows of coordinates, for values at points of a mesh.
        noise: The standard deviation of white noise to add [mol/m³].
    """

    diffusivity: float | NDArray
    transference_number: float | NDArray
    concentration: NDArray | None = None
    times: NDArray
    points: int = 100
    locations: NDArray | None = None
    noise: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """What a case file says.

    Attributes:
        cell: The cell.
        current: The current density through it.
        profiles: The measurements, which `fit` and `infer` need.
        terms: The number of cosines in each property's series; 0 gives constant properties.
        link: "log" makes series of log D and log(1 - t+); "identity", of D and t+.
        interval: The series' interval [mol/m³]; by default found from the fit.
        degree: The degree of the elements on a 2D or 3D mesh; by default chosen by their error.
        prior: The prior on the properties.
        noise: The noise model.
        simulation: What `simulate` needs.
        name: What to call the case in messages: its file, if it has one.
        text: The text of that file.
        sources: Which files were read, and in which units.
        notes: What the user should know about how the input was read.
    """

    cell: Cell
    current: Current
    profiles: Profiles | None = None
    terms: int = 50
    link: Link = "log"
    interval: tuple[float, float] | None = None
    degree: int | None = None
    prior: PriorSettings = field(default_factory=PriorSettings)
    noise: NoiseSettings = field(default_factory=NoiseSettings)
    simulation: Simulation | None = None
    name: str = "the case"
    text: str = ""
    sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
