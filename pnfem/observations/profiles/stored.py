"""A cell's profiles in a stored result, under the names that ArviZ expects."""

import numpy as np

from pnfem.observations.profiles.data import Profiles
from pnfem.observations.profiles.fit import ProfileFit
from pnfem.runtime.hdf5 import Group, get, pair, put, subgroup
from pnfem.uncertain import with_tolerances_from_json, with_tolerances_to_json


def write(parent: Group, images: ProfileFit) -> None:
    """Add to the groups of a cell."""
    profiles = images.profiles
    group = subgroup(parent, "observed_data")
    put(group, "concentration", ("point",), profiles.concentration, "mol/m3")

    group = subgroup(parent, "constant_data")
    put(group, "time", ("point",), profiles.time, "s")
    put(group, "position", ("point",), profiles.position, "m")
    put(group, "transverse", ("point", "coordinate"), profiles.transverse, "m")
    put(group, "sd", ("point",), profiles.sd, "mol/m3")
    group.attrs["instrument"] = with_tolerances_to_json(profiles.instrument())

    group = subgroup(parent, "best_fit")
    put(group, "concentration", ("point",), images.fitted, "mol/m3")
    put(group, "time", ("time",), profiles.times, "s")
    put(group, "position", ("position",), images.position, "m")
    put(group, "mean", ("time", "position"), images.mean, "mol/m3")
    put(group, "sd", ("time", "position"), images.sd, "mol/m3")
    group.attrs["observed_range"] = np.array(images.observed_range)


def read(parent: Group) -> ProfileFit | None:
    """What `write` wrote, if it did, in this format or an earlier one."""
    if "observed_data" not in parent.groups:
        return None
    given, fit = parent["constant_data"], parent["best_fit"]
    fitted = fit["concentration"][...]
    return ProfileFit(
        profiles=Profiles(
            given["time"][...],
            given["position"][...],
            parent["observed_data"]["concentration"][...],
            get(given, "sd"),
            get(given, "transverse"),
            **with_tolerances_from_json(given.attrs.get("instrument", "{}")),
        ),
        fitted=fitted,
        observed_range=pair(fit.attrs.get("observed_range", (fitted.min(), fitted.max()))),
        position=fit["position"][...],
        mean=fit["mean"][...],
        sd=fit["sd"][...],
    )
