"""One table's group in a stored result."""

import json

import numpy as np

from pnfem.problem.measured import Measured
from pnfem.results.fits import TableFit
from pnfem.results.hdf5 import Group, put
from pnfem.results.record import to_json

_KEYS = ("property", "reference", "frame", "name")


def write_table(group: Group, fit: TableFit) -> None:
    """Write a table and its fit into a group of its own."""
    table = fit.table
    group.attrs["table"] = to_json({key: getattr(table, key) for key in _KEYS})
    group.attrs["sd_was_given"] = int(table.sd is not None)
    put(group, "concentration", ("point",), table.concentration, "mol/m3")
    for name, values in (("value", table.values), ("sd", fit.sd), ("fitted", fit.fitted)):
        put(group, name, ("point",), values, table.unit)
    put(group, "curve_concentration", ("node",), fit.concentration, "mol/m3")
    put(group, "curve", ("limit", "node"), np.asarray(fit.curve), table.unit)


def read_table(group: Group) -> TableFit:
    """Read what `write_table` wrote."""
    sd = group["sd"][...]
    table = Measured(
        concentration=group["concentration"][...],
        values=group["value"][...],
        sd=sd if group.attrs["sd_was_given"] else None,
        **json.loads(group.attrs["table"]),
    )
    return TableFit(
        table=table,
        fitted=group["fitted"][...],
        sd=sd,
        concentration=group["curve_concentration"][...],
        curve=group["curve"][...],
    )
