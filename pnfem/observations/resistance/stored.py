"""The resistances in a stored result."""

import json
from collections.abc import Sequence

from pnfem.observations.resistance.fit import ResistanceFit
from pnfem.runtime.hdf5 import Group, put, subgroup
from pnfem.runtime.json_text import to_json

_COLUMNS = {
    "concentration": "mol/m3",
    "temperature": "K",
    "value": "ohm",
    "fitted": "ohm",
    "relative_sd": "",
}


def write(file: Group, fits: Sequence[ResistanceFit]) -> None:
    """Write each fit into a group of its own."""
    for number, fit in enumerate(fits, 1):
        group = subgroup(subgroup(file, "resistances"), str(number))
        group.attrs.update(
            labels=to_json(fit.labels), has_conductivities=int(fit.has_conductivities)
        )
        for name, unit in _COLUMNS.items():
            put(group, name, ("cell",), getattr(fit, name), unit)


def read(file: Group) -> tuple[ResistanceFit, ...]:
    """What `write` wrote, if it did."""
    groups = file["resistances"].groups if "resistances" in file.groups else {}
    return tuple(
        ResistanceFit(
            labels=json.loads(group.attrs["labels"]),
            has_conductivities=bool(group.attrs["has_conductivities"]),
            **{name: group[name][...] for name in _COLUMNS},
        )
        for group in (groups[key] for key in sorted(groups))
    )
