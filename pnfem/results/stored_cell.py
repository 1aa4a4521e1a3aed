"""One cell's groups in a stored result."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.problem.geometry import Geometry
from pnfem.problem.profiles import Profiles
from pnfem.problem.rests import Relaxations
from pnfem.results.agreement import Agreement
from pnfem.results.fits import CellResult, ProfileFit, VoltageFit
from pnfem.results.hdf5 import Group, get, put, subgroup
from pnfem.results.record import to_json
from pnfem.uncertain import Uncertain

_MESH = {
    "points": ("vertex", "coordinate"),
    "cells": ("cell", "corner"),
    "anode": ("anode_facet", "facet_corner"),
    "cathode": ("cathode_facet", "facet_corner"),
}
_BINS = {"time": "s", "voltage": "V", "count": "", "first": "s", "last": "s", "start": "s"}
_VOLTAGES = ("fitted", "sd", "baseline", "interface")


def write_cell(parent: Group, result: CellResult) -> None:
    """Write a cell's groups and attributes into `parent`."""
    current, geometry = result.current, result.cell.geometry
    parent.attrs["cell"] = _to_json(vars(result.cell) | {"geometry": None})

    group = subgroup(parent, "constant_data")
    put(group, "current_time", ("row",), current.times, "s")
    put(group, "current_density", ("row",), current.densities, "A/m2")
    group.attrs["current_end"] = current.end
    group.attrs["current"] = _to_json({"scale": current.scale})

    fit = subgroup(parent, "best_fit")
    if result.agreement is not None:
        fit.attrs["agreement"] = to_json(result.agreement._asdict())
    if result.images is not None:
        _write_images(parent, result.images)
    if result.voltage is not None:
        _write_voltage(subgroup(parent, "voltage"), result.voltage)

    if geometry is not None:
        group = subgroup(parent, "geometry")
        group.attrs.update(axisymmetric=int(geometry.axisymmetric), depth=geometry.depth)
        for name, dimensions in _MESH.items():
            put(group, name, dimensions, getattr(geometry, name))
        put(group, "concentration", ("vertex",), result.field, "mol/m3")


def _write_images(parent: Group, images: ProfileFit) -> None:
    profiles = images.profiles
    group = subgroup(parent, "observed_data")
    put(group, "concentration", ("point",), profiles.concentration, "mol/m3")

    group = subgroup(parent, "constant_data")
    put(group, "time", ("point",), profiles.time, "s")
    put(group, "position", ("point",), profiles.position, "m")
    put(group, "transverse", ("point", "coordinate"), profiles.transverse, "m")
    put(group, "sd", ("point",), profiles.sd, "mol/m3")
    group.attrs["instrument"] = _to_json(profiles.instrument())

    group = subgroup(parent, "best_fit")
    put(group, "concentration", ("point",), images.fitted, "mol/m3")
    put(group, "time", ("time",), profiles.times, "s")
    put(group, "position", ("position",), images.position, "m")
    put(group, "mean", ("time", "position"), images.mean, "mol/m3")
    put(group, "sd", ("time", "position"), images.sd, "mol/m3")
    group.attrs["observed_range"] = np.array(images.observed_range)


def _write_voltage(group: Group, fit: VoltageFit) -> None:
    for name, unit in _BINS.items():
        put(group, name, ("bin",), getattr(fit.bins, name), unit)
    for name in _VOLTAGES:
        put(group, name, ("bin",), getattr(fit, name), "V")
    group.attrs.update(scatter=fit.bins.scatter, observed_range=np.array(fit.observed_range))
    if fit.offset is not None:
        group.attrs["offset"] = np.array(fit.offset)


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
    agreement = None
    if "agreement" in fit.attrs:
        agreement = Agreement(**json.loads(fit.attrs["agreement"]))
    return CellResult(
        label=label,
        cell=replace(Cell(**_from_json(parent.attrs["cell"])), geometry=geometry),
        current=Current(
            given["current_time"][...],
            given["current_density"][...],
            float(given.attrs["current_end"]),
            **_from_json(given.attrs.get("current", "{}")),
        ),
        images=_read_images(parent) if "observed_data" in parent.groups else None,
        voltage=_read_voltage(parent["voltage"]) if "voltage" in parent.groups else None,
        field=field,
        agreement=agreement,
    )


def _read_images(parent: Group) -> ProfileFit:
    given, fit = parent["constant_data"], parent["best_fit"]
    fitted = fit["concentration"][...]
    return ProfileFit(
        profiles=Profiles(
            given["time"][...],
            given["position"][...],
            parent["observed_data"]["concentration"][...],
            get(given, "sd"),
            get(given, "transverse"),
            **_from_json(given.attrs.get("instrument", "{}")),
        ),
        fitted=fitted,
        observed_range=_pair(fit.attrs.get("observed_range", (fitted.min(), fitted.max()))),
        position=fit["position"][...],
        mean=fit["mean"][...],
        sd=fit["sd"][...],
    )


def _read_voltage(group: Group) -> VoltageFit:
    columns = {name: group[name][...] for name in _BINS}
    return VoltageFit(
        bins=Relaxations(**columns, scatter=float(group.attrs["scatter"])),
        **{name: group[name][...] for name in _VOLTAGES if name in group},
        offset=_pair(group.attrs["offset"]) if "offset" in group.attrs else None,
        observed_range=_pair(group.attrs["observed_range"]),
    )


def _pair(values: Any) -> tuple[float, float]:
    return float(values[0]), float(values[1])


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
