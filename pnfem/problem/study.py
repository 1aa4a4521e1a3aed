"""Cells that share one electrolyte. Every job works on a study, and a case is a study of one cell."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from pnfem.errors import InputError
from pnfem.problem.case import Case, declared_constants
from pnfem.problem.constants import Constant, kind_of
from pnfem.problem.uncertain import tolerance

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Study:
    """Cases that share the properties, and keep their own cells, currents, data and noise."""

    cases: tuple[Case, ...]

    def __post_init__(self) -> None:
        for case in self.cases[1:]:
            for key in ("terms", "link", "interval", "prior", "constants"):
                if not np.array_equal(getattr(case, key), getattr(self.shared, key)):
                    raise InputError(
                        f"{case.name}: its {key} is not that of {self.shared.name}, whose properties "
                        "it shares; make them agree"
                    )
        if len(set(self.labels)) < len(self.cases):
            raise InputError("two of the study's cases have one name; give each its own")

    @property
    def shared(self) -> Case:
        """The case to read the model and the prior from, on which all agree."""
        return self.cases[0]

    @property
    def labels(self) -> tuple[str, ...]:
        """What results call each cell: its file's stem, or nothing if it is the only one."""
        if len(self.cases) == 1:
            return ("",)
        return tuple(Path(case.name).stem for case in self.cases)

    def uncertain_constants(self) -> tuple[Constant, ...]:
        """Those that are to be inferred: each cell's own, and then those of the weak form."""
        declared = {}
        for label, case in zip(self.labels, self.cases, strict=True):
            for name, value in declared_constants(case).items():
                declared[qualified(label, name)] = value
        declared.update(sorted(self.shared.constants.items()))
        return tuple(
            Constant(name, float(value), tolerance(value), kind_of(unqualified(name)).link)
            for name, value in declared.items()
            if tolerance(value) > 0
        )


def qualified(label: str, name: str) -> str:
    """The name, among those of all cells, of something that belongs to the cell with this label."""
    return f"{label}.{name}" if label else name


def unqualified(name: str) -> str:
    """The name without its cell's label."""
    return name.rpartition(".")[2]


def belonging_to(label: str, named: Mapping[str, T]) -> dict[str, T]:
    """Those of the entries that are a cell's own, by their unqualified names."""
    return {
        unqualified(name): value
        for name, value in named.items()
        if name.rpartition(".")[0] == label
    }
