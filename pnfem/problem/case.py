"""An experiment, and how it is to be analysed. Everything is in SI units."""

from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from pnfem.errors import InputError
from pnfem.problem import rules
from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.problem.limits import MOST_TERMS
from pnfem.problem.profiles import Profiles
from pnfem.problem.series import Link
from pnfem.problem.settings import NoiseSettings, PriorSettings
from pnfem.problem.simulation import Simulation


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

    def __post_init__(self) -> None:
        rules.instance("cell", self.cell, Cell)
        rules.instance("current", self.current, Current)
        rules.instance("profiles", self.profiles, Profiles, optional=True)
        rules.instance("prior", self.prior, PriorSettings)
        rules.instance("noise", self.noise, NoiseSettings)
        rules.instance("simulation", self.simulation, Simulation, optional=True)
        rules.integer("terms", self.terms, at_least=0, at_most=MOST_TERMS)
        rules.choice("link", self.link, ("log", "identity"))
        rules.integer("degree", self.degree, at_least=1, at_most=4, optional=True)
        if self.interval is not None:
            if np.shape(self.interval) != (2,):
                rules.refuse("interval", self.interval, "a pair of concentrations")
            rules.number("interval", self.interval[0], at_least=0)
            rules.number("interval", self.interval[1], above=self.interval[0])


def refuse(case: Case, message: str) -> NoReturn:
    """Raise an `InputError` about the case."""
    raise InputError(f"{case.name}: {message}")
