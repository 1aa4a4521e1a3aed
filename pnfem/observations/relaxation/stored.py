"""A cell's voltage in a stored result."""

import numpy as np

from pnfem.observations.relaxation.fit import VoltageFit
from pnfem.observations.relaxation.rests import Relaxations
from pnfem.runtime.hdf5 import Group, pair, put, subgroup

_BINS = {"time": "s", "voltage": "V", "count": "", "first": "s", "last": "s", "start": "s"}
_VOLTAGES = ("fitted", "sd", "baseline", "interface")


def write(parent: Group, fit: VoltageFit) -> None:
    """Add its group to those of a cell."""
    group = subgroup(parent, "voltage")
    for name, unit in _BINS.items():
        put(group, name, ("bin",), getattr(fit.bins, name), unit)
    for name in _VOLTAGES:
        put(group, name, ("bin",), getattr(fit, name), "V")
    group.attrs.update(scatter=fit.bins.scatter, observed_range=np.array(fit.observed_range))
    if fit.offset is not None:
        group.attrs["offset"] = np.array(fit.offset)


def read(parent: Group) -> VoltageFit | None:
    """What `write` wrote, if it did, in this format or an earlier one."""
    if "voltage" not in parent.groups:
        return None
    group = parent["voltage"]
    columns = {name: group[name][...] for name in _BINS}
    return VoltageFit(
        bins=Relaxations(**columns, scatter=float(group.attrs["scatter"])),
        **{name: group[name][...] for name in _VOLTAGES if name in group},
        offset=pair(group.attrs["offset"]) if "offset" in group.attrs else None,
        observed_range=pair(group.attrs["observed_range"]),
    )
