"""Cells that share one electrolyte. Every job works on a study, and a case is a study of one cell."""

import itertools
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pnfem import rules
from pnfem.errors import InputError
from pnfem.experiment.case import QUANTITIES, Case, check_own_constants, declared_constants
from pnfem.observations.kinds import KINDS
from pnfem.observations.table.data import Measured
from pnfem.parameters.parameter import Parameter, Quantity, uncertain
from pnfem.properties.catalogue import POTENTIAL, PROPERTIES, TRANSPORT
from pnfem.properties.prior import PriorSettings
from pnfem.properties.series import Link
from pnfem.uncertain import tolerance

_SAME_TEMPERATURE = 0.5  # K; D changes by some 2% for each


class Study:
    """Several cells of one electrolyte, from which its properties are inferred.

    Each case keeps its own cell, current, measurements, noise and tolerances. The model, the prior and
    a weak form's own constants are shared. What is given here replaces the cases' values; on all the
    rest of those, the cases must agree.

    Args:
        cases: The cases. Results call each by its file's stem, or by its `name`, or by its number.
        measured: Tables of what other methods have found. Those of the cases count too.
        terms: As in `Case`.
        link: Likewise.
        interval: Likewise [mol/m³].
        prior: Only the values that were given to it count.
        constants: As in `Case`.
        name: What to call the study in messages.
        text: The text of its file.

    Attributes:
        cases: The cases, with the shared settings.
        measured: All the tables, each once.

    Raises:
        InputError: If the cases cannot share their properties.

    Examples:
        >>> def case(name, c0):
        ...     cell = pnfem.Cell(length=2e-3, initial_concentration=c0)
        ...     return pnfem.Case(cell=cell, current=pnfem.Current.constant(5.0), name=name)
        >>> pnfem.Study([case("dilute", 500.0), case("concentrated", 2000.0)], terms=20)
        <Study of dilute, concentrated>
    """

    def __init__(
        self,
        cases: Iterable[Case],
        *,
        measured: Sequence[Measured] = (),
        terms: int | None = None,
        link: Link | None = None,
        interval: tuple[float, float] | None = None,
        prior: PriorSettings | None = None,
        constants: Mapping[str, float] | None = None,
        name: str | None = None,
        text: str = "",
    ) -> None:
        own = _named(cases)
        self.name = name or (own[0].name if len(own) == 1 else "the study")
        self.text = text
        rules.instance("prior", prior, PriorSettings, optional=True)
        check_own_constants(constants or {})
        model = {"terms": terms, "link": link, "interval": interval}
        shared = self._shared_settings(own, model, prior or PriorSettings(), constants or {})
        volume = self._salt_molar_volume(own)
        self.cases = tuple(
            replace(case, cell=replace(case.cell, salt_molar_volume=volume), **shared)
            for case in own
        )
        tables = rules.instances("measured", measured, Measured)
        self.measured = self._each_once([*tables, *(t for case in own for t in case.measured)])
        self._agreed("cell", "valence", own, [case.cell.valence for case in own])
        self._check_temperatures()
        self._check_distinct()

    def __repr__(self) -> str:
        return f"<Study of {', '.join(self.names)}>"

    def with_cases(self, cases: Iterable[Case]) -> "Study":
        """A study of this name, with other cases."""
        return Study(cases, measured=self.measured, name=self.name, text=self.text)

    @property
    def shared(self) -> Case:
        """The case to read the model and the prior from, on which all agree."""
        return self.cases[0]

    @property
    def names(self) -> tuple[str, ...]:
        """What each cell is called: its file's stem, after that of its folder if several have it."""
        stems = [_stem(case) for case in self.cases]
        names = [
            f"{Path(case.name).parent.name}-{stem}".lstrip("-") if stems.count(stem) > 1 else stem
            for case, stem in zip(self.cases, stems, strict=True)
        ]
        counts = Counter(names)
        return tuple(f"{n}-{k}" if counts[n] > 1 else n for k, n in enumerate(names, 1))

    @property
    def labels(self) -> tuple[str, ...]:
        """What qualifies the names of each cell's constants: its name, unless it is the only one."""
        return self.names if len(self.cases) > 1 else ("",)

    @property
    def properties(self) -> tuple[str, ...]:
        """The names of the properties that there are data for."""
        informed = {*TRANSPORT, *(name for kind in KINDS.values() for name in kind.informs(self))}
        return tuple(name for name in PROPERTIES if name in informed)

    @property
    def is_unseparated(self) -> bool:
        """Whether only voltages bear on t+ and χ, so that the split between the two is the prior's."""
        tabled = any(name in POTENTIAL for table in self.measured for name in table.informs)
        return not tabled and all(c.profiles is None and c.voltage is not None for c in self.cases)

    @property
    def potential_scale(self) -> float | None:
        """As in `Cell`, if any case gives the temperature [V]."""
        return next((c.cell.potential_scale for c in self.cases if c.cell.temperature), None)

    def uncertain_constants(self) -> tuple[Parameter, ...]:
        """Those that are to be inferred: each cell's own, and then those of the weak form."""
        found = []
        for label, case in zip(self.labels, self.cases, strict=True):
            found += uncertain(label, declared_constants(case), QUANTITIES)
        own = dict(sorted(self.shared.constants.items()))
        return (*found, *uncertain("", own, {key: Quantity.of_the_weak_form(key) for key in own}))

    def _shared_settings(
        self,
        cases: Sequence[Case],
        model: Mapping[str, Any],
        prior: PriorSettings,
        constants: Mapping[str, float],
    ) -> dict[str, Any]:
        """The attributes that all the cases are to have."""
        shared = {}
        for key, value in model.items():
            values = [getattr(case, key) for case in cases]
            shared[key] = self._agreed("model", key, cases, values) if value is None else value

        given = prior.given()
        for key in {key for case in cases for key in case.prior.given()} - given.keys():
            self._agreed("prior", key, cases, [getattr(case.prior, key) for case in cases])
            given[key] = next(c.prior.given()[key] for c in cases if key in c.prior.given())

        own = dict(constants)
        for key in sorted({key for case in cases for key in case.constants} - own.keys()):
            own[key] = self._agreed("constants", key, cases, [c.constants.get(key) for c in cases])
        return shared | {"prior": PriorSettings(**given), "constants": own}

    def _agreed(self, table: str, key: str, cases: Sequence[Case], values: Sequence[Any]) -> Any:
        """The value that all the cases have."""
        first = values[0]
        for case, value in zip(cases, values, strict=True):
            if not np.array_equal(value, first) or tolerance(value) != tolerance(first):
                one, other = ("not given" if v is None else repr(v) for v in (first, value))
                instead = "" if table == "cell" else ", or give it for the study"
                raise InputError(
                    f"{self.name}: [{table}] {key} is {one} in {cases[0].name}, and {other} in "
                    f"{case.name}. The cells share it, so make them agree{instead}"
                )
        return first

    def _salt_molar_volume(self, cases: Sequence[Case]) -> float | None:
        """It belongs to the electrolyte, so one case may give it for all."""
        knowing = [case for case in cases if case.cell.salt_molar_volume]
        for case in knowing:
            first, own = (each.cell.salt_molar_volume or 0.0 for each in (knowing[0], case))
            if abs(own / first - 1) > 1e-6:
                raise InputError(
                    f"{self.name}: [cell] salt_molar_volume differs between {knowing[0].name} and "
                    f"{case.name}, whose electrolyte is the same; make them agree"
                )
        return knowing[0].cell.salt_molar_volume if knowing else None

    def _check_temperatures(self) -> None:
        known = sorted((c.cell.temperature, c.name) for c in self.cases if c.cell.temperature)
        if known and known[-1][0] - known[0][0] > _SAME_TEMPERATURE:
            cold, warm = (
                f"{name} is at {T - 273.15:.4g} degC" for T, name in (known[0], known[-1])
            )
            raise InputError(
                f"{self.name}: {cold}, and {warm}. D and t+ depend on the temperature, which the model "
                "leaves out, so these cells cannot share them; make a study for each temperature"
            )

    def _check_distinct(self) -> None:
        measurements = {
            "profiles": [(c, c.profiles.concentration) for c in self.cases if c.profiles],
            "voltage": [(c, c.voltage.voltage) for c in self.cases if c.voltage],
        }
        for kind, found in measurements.items():
            for (one, first), (other, second) in itertools.combinations(found, 2):
                if np.array_equal(first, second):
                    raise InputError(
                        f"{self.name}: {one.name} and {other.name} have the same {kind}. Counted "
                        "twice, they would make the bands too narrow; name each cell's own file"
                    )

    def _each_once(self, tables: Sequence[Measured]) -> tuple[Measured, ...]:
        kept: list[Measured] = []
        for table in tables:
            same = next(filter(table.is_like, kept), None)
            if same is None:
                kept.append(table)
            elif (same.reference, same.frame) != (table.reference, table.frame):
                raise InputError(
                    f"{self.name}: {table.name} is given twice, with another reference or frame; make "
                    "the two agree"
                )
        return tuple(kept)


def _named(cases: Iterable[Case]) -> list[Case]:
    """The cases in a list. Where there are several, one that has no name is called by its number."""
    listed = list(cases) if isinstance(cases, Iterable) and not isinstance(cases, str) else []
    if not listed or not all(isinstance(case, Case) for case in listed):
        raise InputError(
            "cases: give a list of one pnfem.Case or more; pnfem.read_case reads a file"
        )
    if len(listed) == 1:
        return listed
    return [
        replace(case, name=f"cell-{k}") if case.name == Case.name else case
        for k, case in enumerate(listed, 1)
    ]


def _stem(case: Case) -> str:
    path = Path("cell-1" if case.name == Case.name else case.name)
    return (path.stem if case.text or path.suffix == ".toml" else path.name) or "cell"


def middle(concentrations: Iterable[float]) -> float:
    """The middle one of some cells' initial concentrations, or the lower of two in the middle."""
    return statistics.median_low(concentrations)
