"""One cell's groups in a stored result."""

import json
from dataclasses import replace

from pnfem.observations.kinds import SOLVED
from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.problem.geometry import Geometry
from pnfem.results.agreement import Agreement
from pnfem.results.cell_result import CellResult
from pnfem.runtime.hdf5 import Group, put, subgroup
from pnfem.runtime.json_text import to_json
from pnfem.uncertain import with_tolerances_from_json, with_tolerances_to_json

_MESH = {
    "points": ("vertex", "coordinate"),
    "cells": ("cell", "corner"),
    "anode": ("anode_facet", "facet_corner"),
    "cathode": ("cathode_facet", "facet_corner"),
}


def write_cell(parent: Group, result: CellResult) -> None:
    """Write a cell's groups and attributes into `parent`."""
    current, geometry = result.current, result.cell.geometry
    parent.attrs["cell"] = with_tolerances_to_json(vars(result.cell) | {"geometry": None})

    group = subgroup(parent, "constant_data")
    put(group, "current_time", ("row",), current.times, "s")
    put(group, "current_density", ("row",), current.densities, "A/m2")
    group.attrs["current_end"] = current.end
    group.attrs["current"] = with_tolerances_to_json({"scale": current.scale})

    fit = subgroup(parent, "best_fit")
    if result.agreement is not None:
        fit.attrs["agreement"] = to_json(result.agreement._asdict())
    for name, own in result.fits.items():
        SOLVED[name].module("stored").write(parent, own)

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
    agreement = None
    if "agreement" in fit.attrs:
        agreement = Agreement(**json.loads(fit.attrs["agreement"]))
    fits = {name: kind.module("stored").read(parent) for name, kind in SOLVED.items()}
    return CellResult(
        label=label,
        cell=replace(Cell(**with_tolerances_from_json(parent.attrs["cell"])), geometry=geometry),
        current=Current(
            given["current_time"][...],
            given["current_density"][...],
            float(given.attrs["current_end"]),
            **with_tolerances_from_json(given.attrs.get("current", "{}")),
        ),
        fits={name: own for name, own in fits.items() if own is not None},
        field=field,
        agreement=agreement,
    )
