"""A result as a netCDF-4 file, which is HDF5 in the layout that ArviZ opens."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pnfem
from pnfem.errors import InputError
from pnfem.inference.prior import Prior, UniformPrior
from pnfem.inference.sampler import Draws
from pnfem.problem.cell import Cell
from pnfem.problem.current import Current
from pnfem.problem.geometry import Geometry
from pnfem.problem.profiles import Profiles
from pnfem.problem.series import CosineSeries, solvent_frame
from pnfem.results import hdf5
from pnfem.results.result import BestFit, Result

FORMAT_VERSION = 1
POSTERIOR, FIT = "posterior.nc", "fit.nc"
SIZE_UNITS = {
    "white_sd": "mol/m3",
    "drift_sd": "mol/m3",
    "drift_length": "m",
    "pattern_sd": "mol/m3",
}

_SAMPLE = ("chain", "draw")
_COEFFICIENTS = ("diffusivity_coefficients", "transference_number_coefficients")
_MESH = {
    "points": ("vertex", "coordinate"),
    "cells": ("cell", "corner"),
    "anode": ("anode_facet", "facet_corner"),
    "cathode": ("cathode_facet", "facet_corner"),
}
_BLOCK = 2048  # draws written at a time


def write_result(result: Result, folder: Path) -> None:
    """Write posterior.nc or, for a result without draws, fit.nc."""
    profiles, best = result.profiles, result.best
    with hdf5.create(folder / (FIT if result.samples is None else POSTERIOR)) as file:
        file.attrs.update(
            format_version=FORMAT_VERSION,
            case=result.case_text,
            seed=str(result.run.get("seed", "")),
            versions=json.dumps(result.run["versions"]),
            cell=json.dumps(vars(result.cell) | {"geometry": None}),
            series=json.dumps(dataclasses.asdict(result.series)),
            run=json.dumps(strict(result.run), allow_nan=False),
            warnings=json.dumps(result.warnings),
        )
        if result.samples is not None:
            _write_draws(file, result, result.samples)
        if (geometry := result.cell.geometry) is not None and best.field is not None:
            group = file.create_group("geometry")
            group.attrs.update(axisymmetric=int(geometry.axisymmetric), depth=geometry.depth)
            for name, dimensions in _MESH.items():
                _put(group, name, dimensions, getattr(geometry, name))
            _put(group, "concentration", ("vertex",), best.field, "mol/m3")
        if result.refits is not None:
            _put(
                file.create_group("refits"), "coefficients", ("refit", "coefficient"), result.refits
            )
        group = file.create_group("observed_data")
        _put(group, "concentration", ("point",), profiles.concentration, "mol/m3")
        group = file.create_group("constant_data")
        _put(group, "time", ("point",), profiles.time, "s")
        _put(group, "position", ("point",), profiles.position, "m")
        if profiles.transverse is not None:
            across = profiles.location[:, 1:]
            _put(group, "transverse", ("point", "coordinate"), across, "m")
        if profiles.sd is not None:
            _put(group, "sd", ("point",), profiles.sd, "mol/m3")
        _put(group, "current_time", ("row",), result.current.times, "s")
        _put(group, "current_density", ("row",), result.current.densities, "A/m2")
        group.attrs["current_end"] = result.current.end
        group = file.create_group("best_fit")
        group.attrs["noise"] = json.dumps(best.noise)
        group.attrs["prior"] = "uniform" if isinstance(result.prior, UniformPrior) else "gaussian"
        _put(group, "coefficients", ("coefficient",), best.coefficients)
        _put(group, "covariance", ("coefficient", "other"), best.covariance)
        _put(group, "prior_mean", ("coefficient",), result.prior.mean)
        _put(group, "prior_factor", ("coefficient", "other"), result.prior.factor)
        _put(group, "concentration", ("point",), best.concentration, "mol/m3")
        _put(group, "time", ("time",), profiles.times, "s")
        _put(group, "position", ("position",), best.position, "m")
        _put(group, "mean", ("time", "position"), best.mean, "mol/m3")
        _put(group, "sd", ("time", "position"), best.sd, "mol/m3")


def _write_draws(file: hdf5.File, result: Result, samples: Draws) -> None:
    chains, draws = samples.accepted.shape
    posterior, statistics = file.create_group("posterior"), file.create_group("sample_stats")
    for group in (posterior, statistics):
        group.attrs.update(inference_library="pnfem", inference_library_version=pnfem.__version__)
        _put(group, "chain", ("chain",), np.arange(chains))
        _put(group, "draw", ("draw",), np.arange(draws))
    _put(statistics, "lp", _SAMPLE, samples.log_density)
    _put(statistics, "accepted", _SAMPLE, samples.accepted.astype(np.int8))
    _put(statistics, "failed", _SAMPLE, samples.failed.astype(np.int8))

    c, volume = result.concentration, result.cell.salt_molar_volume
    _put(posterior, "concentration", ("concentration",), c, "mol/m3")
    _put(posterior, "term", ("term",), np.arange(result.series.terms + 1))
    for chain in range(chains):
        for start in range(0, draws, _BLOCK):
            rows = chain, slice(start, min(start + _BLOCK, draws))
            D, t = result.series.evaluate(samples.coefficients[rows], c)
            columns = {"diffusivity": D, "transference_number": t}
            if volume:
                columns["solvent_frame_transference_number"] = solvent_frame(t, c, volume)
            halves = np.split(samples.coefficients[rows], 2, axis=-1)
            for name, values in (columns | dict(zip(_COEFFICIENTS, halves, strict=True))).items():
                if name not in posterior.variables:
                    last = "term" if name in _COEFFICIENTS else "concentration"
                    posterior.create_variable(name, (*_SAMPLE, last), float)
                posterior[name][rows] = values
    posterior["diffusivity"].attrs["units"] = "m2/s"
    for j, name in enumerate(result.sampled_sizes):
        _put(posterior, name, _SAMPLE, samples.sizes[..., j], SIZE_UNITS[name])


def _put(
    group: hdf5.Group, name: str, dimensions: tuple[str, ...], values: NDArray, units: str = ""
) -> None:
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in group.dimensions:
            group.dimensions[dimension] = size
    variable = group.create_variable(name, dimensions, data=values)
    if units:
        variable.attrs["units"] = units


def read_result(path: str | os.PathLike[str]) -> Result:
    """Read a stored result, from its folder or from its posterior.nc or fit.nc alone.

    Raises:
        InputError: If there is none, or it cannot be read.
    """
    path = Path(path)
    found = next((p for p in (path / POSTERIOR, path / FIT, path) if p.is_file()), None)
    if found is None:
        raise InputError(
            f"{path}: there is no {POSTERIOR} or {FIT} here; name the folder that `pnfem infer` or "
            "`pnfem fit` wrote"
        )
    try:
        with hdf5.File(found, "r") as file:
            version = int(file.attrs["format_version"])
            if version <= FORMAT_VERSION:
                return _read(file)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{found}: this is not a pnfem result, or it is damaged ({error}); copy it again, or "
            "run the job again"
        ) from None
    raise InputError(f"{found}: its format, version {version}, is newer than this pnfem; upgrade")


def _read(file: hdf5.File) -> Result:
    def get(group: str, *names: str) -> list[NDArray]:
        return [file[group][name][...] for name in names]

    def optional(group: str, name: str) -> NDArray | None:
        return (
            file[group][name][...]
            if group in file.groups and name in file[group].variables
            else None
        )

    def attribute(name: str) -> Any:
        return json.loads(file.attrs[name])

    samples, sizes = None, []
    if "posterior" in file.groups:
        sizes = [name for name in SIZE_UNITS if name in file["posterior"].variables]
        density, accepted, failed = get("sample_stats", "lp", "accepted", "failed")
        samples = Draws(
            np.concatenate(get("posterior", *_COEFFICIENTS), axis=-1),
            np.moveaxis(np.reshape(get("posterior", *sizes), (-1, *density.shape)), 0, -1),
            density,
            accepted.astype(bool),
            failed.astype(bool),
        )
    names = ("coefficients", "covariance", "concentration", "position", "mean", "sd")
    best = dict(zip(names, get("best_fit", *names), strict=True))
    geometry = None
    if "geometry" in file.groups:
        kind, (points, cells, anode, cathode) = file["geometry"].attrs, get("geometry", *_MESH)
        geometry = Geometry(
            points=points,
            cells=cells,
            anode=anode,
            cathode=cathode,
            axisymmetric=bool(kind["axisymmetric"]),
            depth=float(kind["depth"]),
        )
    series, run = attribute("series"), attribute("run")
    diagnostics = run.get("diagnostics", {})
    diagnostics.update({key: np.inf for key, value in diagnostics.items() if value is None})
    uniform = samples is not None and run["method_options"].get("prior") == "uniform"
    times, densities = get("constant_data", "current_time", "current_density")
    time, position = get("constant_data", "time", "position")
    (concentration,) = get("observed_data", "concentration")
    return Result(
        cell=Cell(**attribute("cell") | {"geometry": geometry}),
        current=Current(times, densities, float(file["constant_data"].attrs["current_end"])),
        profiles=Profiles(
            time,
            position,
            concentration,
            optional("constant_data", "sd"),
            optional("constant_data", "transverse"),
        ),
        warnings=tuple(attribute("warnings")),
        run=run,
        case_text=str(file.attrs["case"]),
        series=CosineSeries(**series | {"interval": tuple(series["interval"])}),
        prior=(UniformPrior if uniform else Prior)(*get("best_fit", "prior_mean", "prior_factor")),
        best=BestFit(
            **best,
            field=optional("geometry", "concentration"),
            noise=json.loads(file["best_fit"].attrs["noise"]),
        ),
        samples=samples,
        sampled_sizes=tuple(sizes),
        refits=optional("refits", "coefficients"),
    )


def strict(value: Any) -> Any:
    """The value with null for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float | np.ndarray):
        return float(value) if np.isfinite(value) else None
    return value
