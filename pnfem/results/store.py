"""A result as a netCDF-4 file, which is HDF5 in the layout that ArviZ opens.

Each format is the one before with more in it, so one reader serves all: where a file lacks an entry,
the reader takes what was then the only possibility.
"""

import dataclasses
import json
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import pnfem
from pnfem.bands import Band
from pnfem.errors import InputError
from pnfem.experiment.case import quantity_named
from pnfem.inference.prior import Prior, UniformPrior
from pnfem.inference.sampler import Draws
from pnfem.observations.kinds import DIRECT, SIZES
from pnfem.parameters.names import Name
from pnfem.parameters.parameter import ConstantLink, Parameter
from pnfem.parameters.unknowns import Unknowns
from pnfem.problem.salt import Salt
from pnfem.properties.catalogue import PROPERTIES, TRANSPORT, solvent_frame
from pnfem.properties.model import SWING, PropertyModel
from pnfem.properties.series import CosineSeries
from pnfem.results.evidence import Evidence
from pnfem.results.record import Run, read_run
from pnfem.results.result import BestFit, Result, reported_temperatures
from pnfem.results.stored_cell import read_cell, write_cell
from pnfem.runtime import hdf5
from pnfem.runtime.hdf5 import File, Group, put, reserve, subgroup
from pnfem.runtime.json_text import to_json

FORMAT_VERSION = 3
POSTERIOR, FIT = "posterior.nc", "fit.nc"

_SAMPLE, _KELVINS = ("chain", "draw"), "measured_temperature"
_BLOCK = 2048  # draws written at a time


def write_result(result: Result, folder: Path) -> None:
    """Write posterior.nc or, for a result without draws, fit.nc."""
    best, prior = result.best, result.prior
    with hdf5.create(folder / (FIT if result.samples is None else POSTERIOR)) as file:
        file.attrs.update(
            format_version=FORMAT_VERSION,
            case=result.case_text,
            seed=str(result.run.get("seed", "")),
            versions=to_json(result.run["versions"]),
            cells=to_json([cell.label for cell in result.cells]),
            properties=to_json(result.unknowns.properties),
            constants=to_json([_declaration(each) for each in result.unknowns.constants]),
            series=to_json(result.curves.settings()),
            has_swing=int(result.curves.has_swing),
            run=to_json(result.run),
            warnings=to_json(result.warnings),
        )
        file.attrs.update(
            salt=to_json(dataclasses.asdict(result.salt)), scatter=to_json(result.scatter)
        )
        if result.curves.reference_temperature is not None:
            file.attrs["reference_temperature"] = result.curves.reference_temperature
        if result.evidence is not None:
            file.attrs["evidence"] = to_json(result.evidence._asdict())
        if result.samples is not None:
            _write_draws(file, result, result.samples)
        if result.refits is not None:
            put(subgroup(file, "refits"), "coefficients", ("refit", "coefficient"), result.refits)
        group = subgroup(file, "best_fit")
        group.attrs["noise"] = to_json(best.noise)
        group.attrs["prior"] = "uniform" if isinstance(prior, UniformPrior) else "gaussian"
        put(group, "coefficients", ("coefficient",), best.coefficients)
        put(group, "covariance", ("coefficient", "other"), best.covariance)
        put(group, "prior_mean", ("coefficient",), prior.mean)
        put(group, "prior_factor", ("coefficient", "other"), prior.factor)
        for cell in result.cells:
            home = subgroup(subgroup(file, "cells"), cell.label) if cell.label else file
            write_cell(home, cell)
        for name, fits in result.direct.items():
            DIRECT[name].module("stored").write(file, fits)


def _declaration(constant: Parameter) -> dict[str, object]:
    return {key: getattr(constant, key) for key in ("name", "value", "sd", "link")}


def _declared(name: str, value: float, sd: float, link: ConstantLink) -> Parameter:
    """The inverse of `_declaration`."""
    whose = Name.stored_as(name)
    return Parameter(whose, quantity_named(whose)._replace(link=link), value, sd)


def _write_draws(file: File, result: Result, samples: Draws) -> None:
    chains, draws = samples.accepted.shape
    posterior, statistics = subgroup(file, "posterior"), subgroup(file, "sample_stats")
    for group in (posterior, statistics):
        group.attrs.update(inference_library="pnfem", inference_library_version=pnfem.__version__)
        put(group, "chain", ("chain",), np.arange(chains))
        put(group, "draw", ("draw",), np.arange(draws))
    put(statistics, "lp", _SAMPLE, samples.log_density)
    put(statistics, "accepted", _SAMPLE, samples.accepted.astype(np.int8))
    put(statistics, "failed", _SAMPLE, samples.failed.astype(np.int8))
    put(statistics, "log_weight", _SAMPLE, samples.log_weight)

    put(posterior, "concentration", ("concentration",), result.concentration, "mol/m3")
    put(posterior, "term", ("term",), np.arange(result.curves.series.size))
    if result.curves.reference_temperature is not None:
        put(posterior, _KELVINS, (_KELVINS,), np.array(reported_temperatures(result)), "K")
    for chain in range(chains):
        for start in range(0, draws, _BLOCK):
            rows = chain, slice(start, min(start + _BLOCK, draws))
            for name, dimensions, values, unit in _curves(result, samples.coefficients[rows]):
                if name not in posterior.variables:
                    reserve(
                        posterior,
                        name,
                        (*_SAMPLE, *dimensions),
                        (chains, draws, *values.shape[1:]),
                        unit,
                    )
                posterior[name][rows] = values
    if result.curves.has_swing:
        put(posterior, "log_swing", _SAMPLE, samples.coefficients[..., result.curves.level(SWING)])
    if result.unknowns.constants:
        deviations = samples.coefficients[..., result.unknowns.deviations]
        put(statistics, "deviations", (*_SAMPLE, "constant"), deviations)
    for j, constant in result.unknowns.indexed_constants():
        values = constant.at(samples.coefficients[..., j])
        put(posterior, constant.name, _SAMPLE, values, constant.quantity.unit)
    for j, name in enumerate(result.sampled_sizes):
        put(posterior, name, _SAMPLE, samples.sizes[..., j], SIZES[name.key].unit)


def _curves(result: Result, theta: NDArray) -> Iterator[tuple[str, tuple[str, ...], NDArray, str]]:
    """What is stored of the properties for rows of θ: its name, further dimensions, values and unit."""
    unknowns, c, volume = result.unknowns, result.concentration, result.salt.molar_volume
    values = unknowns.at(theta, c)
    for name, curve in values.items():
        yield name, ("concentration",), curve, PROPERTIES[name].unit
    if volume and "transference_number" in values:
        in_solvent = solvent_frame(values["transference_number"], c, volume)
        yield "solvent_frame_transference_number", ("concentration",), in_solvent, ""
    if result.curves.reference_temperature is not None:
        for name, curves in unknowns.at(theta, c, np.c_[reported_temperatures(result)]).items():
            yield (
                f"{name}_by_temperature",
                (_KELVINS, "concentration"),
                curves,
                PROPERTIES[name].unit,
            )
    for name, part in result.curves.parts.items():
        if name != SWING:
            term = "term" if name in PROPERTIES else f"{name}_term"
            yield f"{name}_coefficients", (term,), theta[:, part], ""


def read_result(path: str | os.PathLike[str]) -> Result:
    """Read a stored result, from its folder or from its posterior.nc or fit.nc alone.

    Args:
        path: The folder or the file, of this or any earlier release.

    Raises:
        InputError: If there is none, or it cannot be read.

    Examples:
        >>> pnfem.read_result("results").reference_concentration
        1000.0
    """
    path = Path(path)
    found = next((p for p in (path / POSTERIOR, path / FIT, path) if p.is_file()), None)
    if found is None:
        raise InputError(
            f"{path}: there is no {POSTERIOR} or {FIT} here; name the folder that `pnfem infer` or "
            "`pnfem fit` wrote"
        )
    try:
        disk = found.open("rb")
    except OSError as error:
        raise InputError(
            f"{found}: it cannot be opened ({error.strerror}); check its permissions"
        ) from None
    try:
        # Given a path, HDF5 would lock the file, which some clusters' file systems do not allow.
        with disk, File(disk, "r") as file:
            version = int(file.attrs["format_version"])
            if version <= FORMAT_VERSION:
                return _read(file)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{found}: this is not a pnfem result, or it is damaged ({error}); copy it again, or "
            "run the job again"
        ) from None
    raise InputError(f"{found}: its format, version {version}, is newer than this pnfem; upgrade")


def _read(file: File) -> Result:
    run, unknowns, fit = read_run(file.attrs["run"]), _read_unknowns(file), file["best_fit"]
    noise = {Name.stored_as(name): size for name, size in json.loads(fit.attrs["noise"]).items()}
    samples, sizes = None, []
    if "posterior" in file.groups:
        sizes = [name for name in noise if name in file["posterior"].variables]
        samples = _read_draws(file, unknowns, sizes)
    labels = json.loads(file.attrs.get("cells", '[""]'))
    return Result.of_cells(
        direct={name: kind.module("stored").read(file) for name, kind in DIRECT.items()},
        cells=tuple(read_cell(file["cells"][label] if label else file, label) for label in labels),
        warnings=tuple(json.loads(file.attrs["warnings"])),
        run=run,
        case_text=str(file.attrs["case"]),
        unknowns=unknowns,
        prior=_read_prior(fit, run),
        best=BestFit(
            coefficients=fit["coefficients"][...], covariance=fit["covariance"][...], noise=noise
        ),
        salt=Salt(**json.loads(file.attrs.get("salt", "{}"))),
        scatter={
            k: Band(*np.array(v)) for k, v in json.loads(file.attrs.get("scatter", "{}")).items()
        },
        samples=samples,
        sampled_sizes=tuple(sizes),
        refits=file["refits"]["coefficients"][...] if "refits" in file.groups else None,
        evidence=Evidence(**json.loads(file.attrs["evidence"]))
        if "evidence" in file.attrs
        else None,
    )


def _read_unknowns(file: File) -> Unknowns:
    series = json.loads(file.attrs["series"])
    series["interval"] = tuple(series["interval"])
    properties = json.loads(file.attrs.get("properties", to_json(TRANSPORT)))
    constants = [_declared(**each) for each in json.loads(file.attrs.get("constants", "[]"))]
    has_swing = bool(file.attrs.get("has_swing", False))
    reference = float(file.attrs.get("reference_temperature", 0.0)) or None
    curves = PropertyModel(CosineSeries(**series), tuple(properties), has_swing, reference)
    return Unknowns(curves).inferring(constants)


def _read_prior(fit: Group, run: Run) -> Prior:
    # Format 1 has the kind of prior only among the options of the run that sampled it.
    option = run["method_options"].get("prior") if "diagnostics" in run else None
    kind = UniformPrior if fit.attrs.get("prior", option) == "uniform" else Prior
    return kind(fit["prior_mean"][...], fit["prior_factor"][...])


def _read_draws(file: File, unknowns: Unknowns, sizes: list[Name]) -> Draws:
    posterior, statistics = file["posterior"], file["sample_stats"]
    density = statistics["lp"][...]
    theta, parts = np.empty((*density.shape, unknowns.size)), unknowns.curves.parts
    for name in parts.keys() - {SWING}:
        theta[..., parts[name]] = posterior[f"{name}_coefficients"][...]
    if unknowns.curves.has_swing:
        theta[..., parts[SWING].start] = posterior["log_swing"][...]
    if unknowns.constants:
        theta[..., unknowns.deviations] = statistics["deviations"][...]
    noise = np.empty((*density.shape, len(sizes)))
    for j, name in enumerate(sizes):
        noise[..., j] = posterior[name][...]
    accepted, failed = (statistics[name][...].astype(bool) for name in ("accepted", "failed"))
    weights = np.full(density.shape, np.nan)
    if "log_weight" in statistics.variables:
        weights = statistics["log_weight"][...]
    return Draws(theta, noise, density, accepted, failed, weights)
