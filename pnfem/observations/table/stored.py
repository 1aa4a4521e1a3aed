"""The tables in a stored result."""

from collections.abc import Sequence

import numpy as np

from pnfem.observations.table.data import Measured, table_label
from pnfem.observations.table.fit import TableFit
from pnfem.runtime.hdf5 import Group, put, subgroup
from pnfem.uncertain import with_tolerances_from_json, with_tolerances_to_json

_KEYS = ("property", "reference", "temperature", "scale", "frame", "name")


def write(file: Group, fits: Sequence[TableFit]) -> None:
    """Write each table and its fit into a group of its own."""
    for number, fit in enumerate(fits):
        _write_table(subgroup(subgroup(file, "tables"), table_label(number)), fit)


def read(file: Group) -> tuple[TableFit, ...]:
    """What `write` wrote, in this format or an earlier one."""
    groups = file["tables"].groups if "tables" in file.groups else {}
    return tuple(_read_table(groups[table_label(number)]) for number in range(len(groups)))


def _write_table(group: Group, fit: TableFit) -> None:
    table = fit.table
    group.attrs["table"] = with_tolerances_to_json({key: getattr(table, key) for key in _KEYS})
    group.attrs["sd_was_given"] = int(table.sd is not None)
    put(group, "concentration", ("point",), table.concentration, "mol/m3")
    for name, values in (("value", table.values), ("sd", fit.sd), ("fitted", fit.fitted)):
        put(group, name, ("point",), values, table.unit)
    put(group, "curve_concentration", ("node",), fit.concentration, "mol/m3")
    put(group, "curve", ("limit", "node"), np.asarray(fit.curve), table.unit)


def _read_table(group: Group) -> TableFit:
    sd = group["sd"][...]
    table = Measured(
        concentration=group["concentration"][...],
        values=group["value"][...],
        sd=sd if group.attrs["sd_was_given"] else None,
        **with_tolerances_from_json(group.attrs["table"]),
    )
    return TableFit(
        table=table,
        fitted=group["fitted"][...],
        sd=sd,
        concentration=group["curve_concentration"][...],
        curve=group["curve"][...],
    )
