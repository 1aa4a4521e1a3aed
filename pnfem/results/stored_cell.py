"""One cell's groups in a stored result."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.problem.geometry import Geometry
from pnfem.problem.profiles import Profiles
from pnfem.problem.uncertain import Uncertain
from pnfem.results.agreement import Agreement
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
    parent.attrs["cell"] = _to_json(vars(result.cell) | {"geometry": None})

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
    group.attrs["current"] = _to_json({"scale": current.scale})
    group.attrs["instrument"] = _to_json(profiles.instrument())

    group = subgroup(parent, "best_fit")
    put(group, "concentration", ("point",), result.fitted, "mol/m3")
    put(group, "time", ("time",), profiles.times, "s")
    put(group, "position", ("position",), result.position, "m")
    put(group, "mean", ("time", "position"), result.mean, "mol/m3")
    put(group, "sd", ("time", "position"), result.sd, "mol/m3")
    group.attrs["observed_range"] = np.array(result.observed_range)
    if result.agreement is not None:
        group.attrs["agreement"] = to_json(result.agreement._asdict())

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
        cell=replace(Cell(**_from_json(parent.attrs["cell"])), geometry=geometry),
        current=Current(
            given["current_time"][...],
            given["current_density"][...],
            float(given.attrs["current_end"]),
            **_from_json(given.attrs.get("current", "{}")),
        ),
        profiles=Profiles(
            given["time"][...],
            given["position"][...],
            parent["observed_data"]["concentration"][...],
            get(given, "sd"),
            get(given, "transverse"),
            **_from_json(given.attrs.get("instrument", "{}")),
        ),
        fitted=fitted,
        observed_range=(float(low), float(high)),
        position=fit["position"][...],
        mean=fit["mean"][...],
        sd=fit["sd"][...],
        field=field,
        agreement=Agreement(**json.loads(fit.attrs["agreement"]))
        if "agreement" in fit.attrs
        else None,
    )


def _to_json(attributes: dict[str, Any]) -> str:
    """A type's attributes, with an `Uncertain` one as its value and its sd."""
    plain = {
        key: {"value": item.value, "sd": item.sd} if isinstance(item, Uncertain) else item
        for key, item in attributes.items()
    }
    return to_json(plain)


def _from_json(text: str) -> dict[str, Any]:
    return {
        key: Uncertain(**item) if isinstance(item, dict) else item
        for key, item in json.loads(text).items()
    }
