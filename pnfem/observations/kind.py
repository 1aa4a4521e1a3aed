"""What a kind of observation has to say, for the rest of the package to take it up.

Its folder has a `Kind`, which is listed in `pnfem.observations.kinds`. Three more of its files are found
by their names when they are needed, since their libraries are slow to load:

    stored.py           `write(group, fit)` and `read(group)`, for the result's file
    figure.py           `figures(result, ...)`, which gives what draws each of its figures, by name
    section.html.jinja  its part of the report's page

A `SolvedKind` also has planned.py, with `blank`, `expected_sizes` and `signal` for a cell without data.

A case and a result are built from the kinds, so a kind only names their types.
"""

from __future__ import annotations

import abc
import importlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

from numpy.typing import NDArray

from pnfem.bands import Band, Range, with_limits
from pnfem.inference.noise import Noise
from pnfem.parameters.names import Name
from pnfem.parameters.parameter import Parameter, Quantity, Unit

if TYPE_CHECKING:
    from pnfem.experiment.case import Case
    from pnfem.experiment.study import Study
    from pnfem.observations.fitting import Fitting
    from pnfem.parameters.formula import Formula
    from pnfem.solvers.model import Model
    from pnfem.solvers.observation import Observable


LONG_BEFORE = -1e15
"""A time [s] at which the cell is as it starts, whatever the clock's error."""


Design = TypeVar("Design", covariant=True)


class NoiseSize(NamedTuple):
    """One size of a kind's noise.

    Attributes:
        unit: Its SI unit.
        words: What the report calls it, if it shows it.
        shown_in: The unit that it is shown in.
    """

    unit: str
    words: str = ""
    shown_in: Unit = Unit(1.0, "")


class Observed(NamedTuple):
    """A stretch of concentrations with data.

    Attributes:
        what: The name of the property that they measure; or one of the three below.
        span: Its ends [mol/m³].
        temperature: Theirs [K], where it is known.
    """

    what: str
    span: Range
    temperature: float | None


class Signal(NamedTuple):
    """The clearest part of what a planned cell should show, in SI units.

    Attributes:
        x: The position of each point, or its time at rest.
        values: What is expected there.
        noise: The standard deviation of its noise.
        height: The size of the signal, to set against the largest of those.
        white_sd: The white noise that is assumed of a single pixel or row.
    """

    x: NDArray
    values: NDArray
    noise: NDArray
    height: float
    white_sd: float


SLOPE, AMPLITUDE, SEPARATOR = "(1 - t+) χ", "(1 - t+)² χ", "the MacMullin number"


@dataclass(frozen=True, eq=False)
class Observation(Generic[Design]):
    """Measurements that share one block of noise, in SI units.

    Attributes:
        design: What is measured, and where and when. It predicts the values, and holds none of them.
        noise: Their noise.
        size_names: What results call each of that noise's sizes.
        values: What was found.
    """

    design: Design
    noise: Noise
    size_names: Mapping[str, Name]
    values: NDArray

    def sizes(self, all_sizes: Mapping[Any, float]) -> dict[str, float]:
        """Those of its own noise, by the names that they have there. The paper's method finds only one."""
        names = self.size_names.items()
        return {own: all_sizes[name] for own, name in names if name in all_sizes}


class Kind(abc.ABC):
    """What both sorts of kind have.

    Attributes:
        name: That of its folder.
        sizes: Those of its noise, by the keys that results give them.
        figures: The names of its figures.
        constants: Those of its own that may be inferred, by the keys that results give them.
    """

    name: ClassVar[str]
    sizes: ClassVar[Mapping[str, NoiseSize]] = {}
    figures: ClassVar[tuple[str, ...]] = ()
    constants: ClassVar[Mapping[str, Quantity]] = {}

    @abc.abstractmethod
    def informs(self, study: Study) -> Iterable[str]:
        """The names of the properties that a study's measurements of this kind bear on."""

    @abc.abstractmethod
    def about_the_residuals(
        self, fit: Any, residual: NDArray, noise: Noise, sizes: dict[str, float]
    ) -> Iterator[str]:
        """Warnings, if the `residual` of a fit does not look like its noise."""

    def module(self, name: str) -> ModuleType:
        """One in its folder."""
        return importlib.import_module(f"pnfem.observations.{self.name}.{name}")


class SolvedKind(Kind):
    """A kind that is predicted from the solution in a cell. Each cell may have one observation of it.

    Attributes:
        noise_words: What the terminal calls its noise.
    """

    noise_words: ClassVar[str]

    @abc.abstractmethod
    def checked(self, case: Case) -> tuple[Case, list[str]]:
        """The case with what can be fitted, and warnings; raises `InputError` if nothing can be."""

    @abc.abstractmethod
    def describe(self, case: Case) -> Iterator[str]:
        """What the case has of it, as `pnfem check` prints that."""

    @abc.abstractmethod
    def observation(self, case: Case, label: str) -> Observation[Observable] | None:
        """That of the cell with this label, if it has one."""

    @abc.abstractmethod
    def fit(self, case: Case, model: Model, fitting: Fitting) -> Any:
        """What a result keeps of it, given the `model` of that cell alone."""

    def noise_sentence(self, fit: Any, sizes: Mapping[str, Band]) -> str:
        """The sizes of its noise in words, from those of its cell."""
        shown = [(self.sizes[key], limits) for key, limits in sizes.items() if key in self.sizes]
        return "; ".join(
            f"{size.words} {with_limits(limits, size.shown_in.factor)} {size.shown_in.text}"
            for size, limits in shown
            if size.words
        )


class DirectKind(Kind):
    """A kind that a formula predicts from θ. A study may have any number of observations of it.

    Attributes:
        readings: Any numbers that it takes from a case file's [cell], and so from a sheet of cells. Each
            has its SI unit, under its key there. A `Case` has them among its `readings`.
    """

    readings: ClassVar[Mapping[str, str]] = {}

    @abc.abstractmethod
    def check(self, study: Study) -> Iterable[str]:
        """Warnings; raises `InputError` if the study's measurements of this kind cannot be used."""

    @abc.abstractmethod
    def describe(self, study: Study) -> Iterator[str]:
        """What the study has of it, as `pnfem check` prints that."""

    @abc.abstractmethod
    def observations(self, study: Study) -> Sequence[Observation[Formula]]:
        """Those of the study."""

    @abc.abstractmethod
    def fit(self, study: Study, number: int, fitting: Fitting) -> Any:
        """What a result keeps of the observation with this number."""

    @abc.abstractmethod
    def observed(self, fit: Any) -> Iterable[Observed]:
        """Where a fit has data, and on what."""

    def parameters(self, study: Study) -> Iterable[Parameter]:
        """Its own constants that are to be inferred."""
        return ()

    def typical(self, study: Study) -> Mapping[str, float]:
        """A rough value of each property that it measures directly; of one that is `molar`, over c."""
        return {}
