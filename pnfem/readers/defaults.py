"""A study file's [cell] and [shared]: what its cells have, unless they say otherwise."""

import difflib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pnfem.errors import InputError
from pnfem.experiment.shared import SHAREABLE, typical
from pnfem.problem.cell import CELL_CONSTANTS, Cell
from pnfem.readers import schema, tolerances, units
from pnfem.readers.tables import cells

_RIVALS = ({"area", "diameter", "mesh"}, {"length", "mesh"}, {"tortuosity", "macmullin_number"})
_RESTATED = {  # keys that say the same in other words
    **{"area": "diameter", "diameter": "area"},
    **{"tortuosity": "macmullin_number", "macmullin_number": "tortuosity"},
}
_KINDS = {
    "m": units.LENGTH,
    "m2": units.AREA,
    "mol/m3": units.CONCENTRATION,
    "K": units.TEMPERATURE,
}


class Defaults:
    """Those of the study file at `path`.

    Attributes:
        values: The keys of [cell] that have one, as the file writes it without any tolerance.
    """

    def __init__(self, path: Path, cell: Mapping[str, Any], shared: Mapping[str, Any]) -> None:
        self._path = path
        with schema.in_table(path, "cell"):
            own = {key: tolerances.split(text) for key, text in cell.items()}
        with schema.in_table(path, "shared"):
            common = {key: _shared(key, text) for key, text in shared.items()}
        self.values = {key: value for key, (value, _) in own.items() if value != ""}
        self._tolerances = {key: sd for key, (_, sd) in own.items() if sd}
        self._shared = {key: sd for key, (_, sd) in common.items()}
        for key, (value, _) in common.items():
            if value and str(self.values.setdefault(key, value)) != value:
                raise InputError(
                    f"{path}: [shared] {key} is {value}, and [cell] has {self.values[key]}; give the value "
                    f'once, and leave "± {self._shared[key]}" in [shared]'
                )
        self._offered, self._used = set(self._tolerances), set[str]()  # keys with tolerances
        # A tolerance alone cannot be checked yet, but its key can.
        whole = {key: text for key, text in cell.items() if own[key][0] != ""}
        misspelt = dict.fromkeys(own.keys() - schema.CellSection.model_fields.keys(), "1")
        schema.check_defaults({"cell": self.values | misspelt | whole}, str(path))

    def for_a_cell(self, values: Mapping[str, Any], sds: Mapping[str, str]) -> dict[str, Any]:
        """The [cell] of a sheet's row or of a case file. A value with no tolerance takes the default's."""
        cell = self._where_lacking(values) | dict(values)
        self._offered.update(sds)
        for key, sd in (self._tolerances | dict(sds)).items():
            if key in cell:
                self._used.add(key)
                cell[key] = _with_tolerance(cell[key], sd)
        for key, rival in _RESTATED.items():
            if rival in self._tolerances and key in values and not tolerances.split(cell[key])[1]:
                raise InputError(
                    f"{self._path}: [cell] has a tolerance for the {rival}, which does not carry over "
                    f"to a cell that gives its {key} instead; give that one too, as in [cell] "
                    f'{key} = "± 1%"'
                )
        return cell

    def check_tolerances_were_used(self) -> None:
        """Once all cells are read. One that none of them took would leave the bands too narrow."""
        for key in sorted(self._offered - self._used):
            raise InputError(
                f"{self._path}: the {key} has a tolerance, but no cell has a value of it; give the value, "
                "or give the tolerance to the key that the cells have in its place"
            )

    def shared(self, built: Sequence[Cell]) -> dict[str, float]:
        """The standard deviations of [shared], as a `Study` of the `built` cells takes them."""
        found = {}
        for key, text in self._shared.items():
            number, unit = units.split_quantity(text)
            kind = _KINDS.get(CELL_CONSTANTS[key].unit, units.NUMBER)
            with schema.in_table(self._path, "shared"):
                if number == 0 or (number and unit == "%" and kind != units.TEMPERATURE):
                    found[key] = number / 100
                else:
                    sd = units.quantity(text, kind)[0]
                    found[key] = sd if kind == units.TEMPERATURE else sd / typical(key, built)
        return found

    def _where_lacking(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The values of the keys that are not given, and that have no rival which is."""
        taken = set(given).union(*(rivals for rivals in _RIVALS if rivals & given.keys()))
        return {key: value for key, value in self.values.items() if key not in taken}


def _with_tolerance(text: Any, sd: str) -> Any:
    """A quantity with this standard deviation, unless it has its own."""
    value, own = tolerances.split(text)
    # A value that lacks its unit is to be refused, and must not borrow the tolerance's.
    would_borrow = cells.looks_numeric(str(value)) and units.split_quantity(sd)[1] not in ("", "%")
    return text if own or would_borrow else f"{text} ± {sd}"


def _shared(key: str, text: object) -> tuple[str, str]:
    """The value, if it is given, and the standard deviation."""
    if key not in SHAREABLE:
        nearest = difflib.get_close_matches(key, SHAREABLE, n=1, cutoff=0.6)
        mend = (
            f"did you mean {nearest[0]!r}?"
            if nearest
            else f"those that can be are {', '.join(SHAREABLE)}"
        )
        raise InputError(f"{key} cannot be shared; {mend}")
    value, sd = tolerances.split(text)
    if not sd:
        raise InputError(f'{key}: {text!r} has no tolerance; write it like "± 15%", or "2.5 ± 15%"')
    return value, sd
