"""An experiment, and how it is to be analysed. Everything is in SI units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pnfem import rules
from pnfem.errors import InputError
from pnfem.experiment.choices import Choices
from pnfem.experiment.simulation import Simulation
from pnfem.observations.kinds import DIRECT, READINGS, SIZES, SOLVED
from pnfem.observations.profiles.data import Profiles
from pnfem.observations.relaxation.data import Voltage
from pnfem.observations.relaxation.shared_interface import SHARED_INTERFACE
from pnfem.observations.table.data import Measured
from pnfem.parameters.names import Name
from pnfem.parameters.parameter import Quantity
from pnfem.problem.cell import CELL_CONSTANTS, SCATTER_CONSTANTS, Cell
from pnfem.problem.current import CURRENT_CONSTANTS, Current
from pnfem.problem.limits import MOST_TERMS
from pnfem.problem.settings import NoiseSettings
from pnfem.properties.catalogue import PROPERTIES
from pnfem.properties.prior import PriorSettings
from pnfem.properties.series import Link
from pnfem.properties.temperature import check_temperature_of
from pnfem.uncertain import tolerance

QUANTITIES = CELL_CONSTANTS | CURRENT_CONSTANTS
QUANTITIES |= {key: each for kind in SOLVED.values() for key, each in kind.constants.items()}
"""A case's constants, as its parts declare them."""

# A weak form's own constant may have one of these names, as long as the cell's is not inferred or set.
_SHARED_NAMES = {"current_efficiency": 1.0, "initial_gradient": None, "macmullin_number": None}
_TAKEN = {
    *(QUANTITIES.keys() - {*_SHARED_NAMES, "temperature"}),
    *PROPERTIES,
    *SIZES,
    "noise",
    *("chain", "draw", "term", "constant", "concentration", "solvent_frame_transference_number"),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """What a case file says.

    Attributes:
        cell: The cell.
        current: The current density through it.
        profiles: The concentration profiles. `fit` and `infer` need these, or the voltage, or both.
        voltage: The cell's voltage. It needs the cell's temperature.
        measured: Tables of what other methods have found.
        readings: Single measurements of the cell, by their keys in a case file's [cell]. Each may be
            `Uncertain`.
        terms: The number of cosines in each property's series; 0 gives constant properties.
        link: "log" makes series of log D and log(1 - t+); "identity", of D and t+.
        interval: The series' interval [mol/m³]; by default found from the fit.
        reference_temperature: That at which results are given first [K]; by default the middle one of
            those measured.
        degree: The degree of the elements on a 2D or 3D mesh; by default chosen by their error.
        prior: The prior on the properties.
        noise: The noise model.
        constants: For a weak form of one's own, its constants by name. Each may be `Uncertain`.
        simulation: What `simulate` and `plan` need.
        choices: What `plan` aims at, and may choose.
        name: What to call the case in messages: its file, if it has one.
        text: The text of that file.
        sources: Which files were read, and in which units.
        notes: What the user should know about how the input was read.

    Examples:
        >>> cell = pnfem.Cell(length=2e-3, initial_concentration=1000.0)
        >>> profiles = pnfem.read_case("case.toml").profiles
        >>> case = pnfem.Case(cell=cell, current=pnfem.Current.constant(12.7), profiles=profiles)
    """

    cell: Cell
    current: Current
    profiles: Profiles | None = None
    voltage: Voltage | None = None
    measured: Sequence[Measured] = ()
    readings: Mapping[str, float] = field(default_factory=dict)
    terms: int = 50
    link: Link = "log"
    interval: tuple[float, float] | None = None
    reference_temperature: float | None = None
    degree: int | None = None
    prior: PriorSettings = field(default_factory=PriorSettings)
    noise: NoiseSettings = field(default_factory=NoiseSettings)
    constants: Mapping[str, float] = field(default_factory=dict)
    simulation: Simulation | None = None
    choices: Choices | None = None
    name: str = "the case"
    text: str = ""
    sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        rules.instance("cell", self.cell, Cell)
        rules.instance("current", self.current, Current)
        rules.instance("profiles", self.profiles, Profiles, optional=True)
        rules.instance("voltage", self.voltage, Voltage, optional=True)
        object.__setattr__(self, "measured", rules.instances("measured", self.measured, Measured))
        rules.instance("prior", self.prior, PriorSettings)
        rules.instance("noise", self.noise, NoiseSettings)
        rules.instance("simulation", self.simulation, Simulation, optional=True)
        rules.instance("choices", self.choices, Choices, optional=True)
        check_model(self.terms, self.link, self.interval, self.reference_temperature)
        rules.integer("degree", self.degree, at_least=1, at_most=4, optional=True)
        if not isinstance(self.readings, Mapping) or self.readings.keys() - READINGS.keys():
            rules.refuse(
                "readings", self.readings, f"a dictionary with keys among {list(READINGS)}"
            )
        for key, value in self.readings.items():
            rules.constant(key, value, positive=True)
        check_own_constants(self.constants)
        object.__setattr__(self, "constants", dict(self.constants))
        for name in self.constants.keys() & CELL_CONSTANTS.keys():
            value = getattr(self.cell, name)
            if value != _SHARED_NAMES.get(name, value) or tolerance(value):
                raise InputError(f"{name}: both [cell] and [constants] have it; rename the second")


def check_model(
    terms: int,
    link: Link,
    interval: tuple[float, float] | None,
    reference_temperature: float | None,
) -> None:
    """The settings of the properties' model, which a case and a study both take."""
    rules.integer("terms", terms, at_least=0, at_most=MOST_TERMS)
    rules.choice("link", link, ("log", "identity"))
    if interval is not None:
        if np.shape(interval) != (2,):
            rules.refuse("interval", interval, "a pair of concentrations")
        rules.number("interval", interval[0], at_least=0)
        rules.number("interval", interval[1], above=interval[0])
    rules.number("reference_temperature", reference_temperature, optional=True)
    if reference_temperature is not None:
        check_temperature_of("reference_temperature", reference_temperature)


def check_own_constants(constants: Mapping[str, float]) -> None:
    """Each is a number, under a name that results do not use for something else."""
    if not isinstance(constants, Mapping):
        rules.refuse("constants", constants, "a dictionary of names and numbers")
    for name, value in constants.items():
        if not (isinstance(name, str) and name.isidentifier()):
            rules.refuse("constants", name, "a name of letters, digits and underscores")
        if name in _TAKEN or name.endswith("_coefficients"):
            raise InputError(f"{name}: pnfem uses this name itself; give your constant another")
        rules.constant(name, value)


def declared_constants(case: Case) -> dict[str, float]:
    """The cell's own constants, by their names in `QUANTITIES`, as the case has them."""
    values = {
        name: getattr(getattr(case, kind.table), kind.key, None)
        for name, kind in QUANTITIES.items()
    }
    return {name: value for name, value in values.items() if value is not None}


def redeclared(case: Case, values: Mapping[str, float]) -> Case:
    """The case with other declarations of some of the cell's constants, by their names in `QUANTITIES`."""
    changes: dict[str, dict[str, float]] = {}
    for name, value in values.items():
        changes.setdefault(QUANTITIES[name].table, {})[QUANTITIES[name].key] = value
    parts = {table: replace(getattr(case, table), **keys) for table, keys in changes.items()}
    return replace(case, **parts)


def with_current_times(factor: float, case: Case) -> Case:
    """The case with all of its current multiplied by a factor."""
    return replace(case, current=replace(case.current, densities=factor * case.current.densities))


def as_exact(case: Case) -> Case:
    """The case with every constant exactly at its declared value."""
    plain = {name: float(value) for name, value in declared_constants(case).items()}
    own = {name: float(value) for name, value in case.constants.items()}
    return replace(redeclared(case, plain), constants=own)


def quantity_of(key: str) -> Quantity:
    """That of one of a case's constants, or else of one in a user's weak form."""
    return QUANTITIES.get(key) or Quantity.of_the_weak_form(key)


def quantity_named(name: Name) -> Quantity:
    """That of any parameter. Only those of a weak form, and of a study's only cell, have no owner."""
    others = {key: each for kind in DIRECT.values() for key, each in kind.constants.items()}
    owned = (SCATTER_CONSTANTS | SHARED_INTERFACE | others) if name.owner else {}
    return owned.get(name.key) or quantity_of(name.key)
