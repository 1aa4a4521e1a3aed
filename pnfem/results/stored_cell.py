"""One cell's groups in a stored result."""

import json

import numpy as np

from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.problem.geometry import Geometry
from pnfem.problem.profiles import Profiles
from pnfem.results.hdf5 import Group, get, put, subgroup
from pnfem.results.record import to_json
from pnfem.results.result import CellResult

_MESH = {
    "points": ("vertex", "coordinate"),
    "cells": ("cell", "corner"),
    "anode": ("anode_facet", "facet_corner"),
    "cathode": ("cathode_facet", "facet_corner"),
}


def write_cell(parent: Group, result: CellResult) -> None:
    """Write a cell's groups and attributes into `parent`."""
    profiles, current, geometry = result.profiles, result.current, result.cell.geometry
    parent.attrs["cell"] = to_json(vars(result.cell) | {"geometry": None})

    group = subgroup(parent, "observed_data")
    put(group, "concentration", ("point",), profiles.concentration, "mol/m3")

    group = subgroup(parent, "constant_data")
    put(group, "time", ("point",), profiles.time, "s")
    put(group, "position", ("point",), profiles.position, "m")
    put(group, "transverse", ("point", "coordinate"), profiles.transverse, "m")
    put(group, "sd", ("point",), profiles.sd, "mol/m3")
    put(group, "current_time", ("row",), current.times, "s")
    put(group, "current_density", ("row",), current.densities, "A/m2")
    group.attrs["current_end"] = current.end

    group = subgroup(parent, "best_fit")
    put(group, "concentration", ("point",), result.fitted, "mol/m3")
    put(group, "time", ("time",), profiles.times, "s")
    put(group, "position", ("position",), result.position, "m")
    put(group, "mean", ("time", "position"), result.mean, "mol/m3")
    put(group, "sd", ("time", "position"), result.sd, "mol/m3")
    group.attrs["observed_range"] = np.array(result.observed_range)

    if geometry is not None:
        group = subgroup(parent, "geometry")
        group.attrs.update(axisymmetric=int(geometry.axisymmetric), depth=geometry.depth)
        for name, dimensions in _MESH.items():
            put(group, name, dimensions, getattr(geometry, name))
        put(group, "concentration", ("vertex",), result.field, "mol/m3")


def read_cell(parent: Group, label: str) -> CellResult:
    """Read what `write_cell` wrote, in this format or an earlier one."""
    given, fit = parent["constant_data"], parent["best_fit"]
    geometry = field = None
    if "geometry" in parent.groups:
        group = parent["geometry"]
        geometry = Geometry(
            **{name: group[name][...] for name in _MESH},
            axisymmetric=bool(group.attrs["axisymmetric"]),
            depth=float(group.attrs["depth"]),
        )
        field = group["concentration"][...]
    fitted = fit["concentration"][...]
    low, high = fit.attrs.get("observed_range", (fitted.min(), fitted.max()))
    return CellResult(
        label=label,
        cell=Cell(**json.loads(parent.attrs["cell"]) | {"geometry": geometry}),
        current=Current(
            given["current_time"][...],
            given["current_density"][...],
            float(given.attrs["current_end"]),
        ),
        profiles=Profiles(
            given["time"][...],
            given["position"][...],
            parent["observed_data"]["concentration"][...],
            get(given, "sd"),
            get(given, "transverse"),
        ),
        fitted=fitted,
        observed_range=(float(low), float(high)),
        position=fit["position"][...],
        mean=fit["mean"][...],
        sd=fit["sd"][...],
        field=field,
    )
