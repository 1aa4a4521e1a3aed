"""The properties in the forms that cell simulators read."""

import json
import os
import textwrap
import warnings
from importlib import resources
from pathlib import Path
from typing import Any, Literal

import jinja2
import numpy as np
from numpy.typing import NDArray

import pnfem
from pnfem.errors import InputError
from pnfem.problem import rules
from pnfem.problem.properties import PROPERTIES
from pnfem.readers.text import read_bytes
from pnfem.results.result import Result, band, observed_stretches
from pnfem.results.store import read_result
from pnfem.runtime.folder import Folder

_FILES = {"pybamm": "pybamm_electrolyte.py", "bpx": "electrolyte.bpx.json"}
_PYBAMM_KEYS = {
    "diffusivity": "Electrolyte diffusivity [m2.s-1]",
    "transference_number": "Cation transference number",
    "thermodynamic_factor": "Thermodynamic factor",
    "conductivity": "Electrolyte conductivity [S.m-1]",
}
_BPX_CURVES = {"diffusivity": "Diffusivity [m2.s-1]", "conductivity": "Conductivity [S.m-1]"}
_UNCONVERGED = "NOT CONVERGED: the run that this comes from had not converged. Do not rely on it."


def export(
    result: Result | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    to: Literal["pybamm", "bpx"],
    draws: int | None = None,
    into: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Path:
    """Write the properties for a cell simulator, with the result's warnings and the format's limits.

    Args:
        result: A result of `infer` or `fit`, or its folder.
        out: The folder to write to.
        to: "pybamm" writes a module whose `parameters(draw=None)` updates PyBaMM's parameter values.
            "bpx" writes a BPX file with the median D(c) and κ(c), and t+ at the reference concentration.
        draws: For PyBaMM, how many posterior draws to include; by default 100, if there are as many.
        into: For BPX, a cell's file, to be copied with those fields replaced.
        force: Whether to replace an earlier export.

    Returns:
        The file's path.

    Raises:
        InputError: If an option, the file `into` or the folder cannot be used, or the salt is not 1:1.
    """
    if to not in _FILES:
        raise InputError(f"there is no export to {to!r}; choose 'pybamm' or 'bpx'")
    if to == "bpx" and draws is not None:
        raise InputError("a BPX file holds one curve, and no draws; leave out --draws")
    if to == "pybamm" and into is not None:
        raise InputError("--into names a BPX file to start from; leave it out, or use --to bpx")
    rules.integer("--draws", draws, at_least=0, optional=True)
    result = result if isinstance(result, Result) else read_result(result)
    if result.cell.valence != "1:1":
        raise InputError(
            f"the salt is {result.cell.valence}, and {'PyBaMM' if to == 'pybamm' else 'BPX'} assumes a 1:1 "
            "salt in its migration term and its diffusion potential, so it would misread these "
            "properties; take them from properties.csv, for a model that has the ions' charges"
        )
    text, notes = (_pybamm(result, draws), []) if to == "pybamm" else _bpx(result, into)
    with Folder(out, [_FILES[to]], force=force) as folder, folder.staging() as scratch:
        (scratch / _FILES[to]).write_text(text, encoding="utf-8")
    for note in (*result.warnings, *notes):
        warnings.warn(note, stacklevel=2)
    return folder.path / _FILES[to]


def _grid(result: Result) -> NDArray:
    """The concentrations of the result files, with three more between each pair [mol/m³].

    With a conductivity they begin at 0, where that vanishes.
    """
    rows = np.arange(len(result.concentration))
    grid = np.interp(np.arange(4 * rows[-1] + 1) / 4, rows, result.concentration)
    return np.union1d(grid, 0.0) if "conductivity" in result.properties else grid


def _pybamm(result: Result, count: int | None) -> str:
    c, names = _grid(result), result.properties
    table = [c, *(band(result, name, c).value for name in names)]
    stored = np.empty((0, result.unknowns.size))
    if result.samples is not None:
        stored = result.samples.coefficients.reshape(-1, result.unknowns.size)
    count = min(100, len(stored)) if count is None else count
    if count and result.samples is None:
        raise InputError("a fit has no draws; leave out --draws, or run `pnfem infer`")
    if count > len(stored):
        raise InputError(
            f"--draws is {count}, and the result has {len(stored)}; ask for 0 to {len(stored)}, or "
            "make more with `pnfem infer`"
        )
    # Evenly spaced draws are the least correlated.
    for coefficients in stored[np.linspace(0, len(stored) - 1, count).astype(int)]:
        table.extend(result.unknowns.at(coefficients, c).values())
    source = resources.files("pnfem.results").joinpath("pybamm.py.jinja").read_text()
    return jinja2.Template(source, keep_trailing_newline=True, trim_blocks=True).render(
        version=pnfem.__version__,
        centre="best fit" if result.samples is None else "median",
        observed={PROPERTIES[name].words: _observed(result, name) for name in names},
        draws=count,
        keys=[_PYBAMM_KEYS[name] for name in names],
        alarm="" if result.converged else _UNCONVERGED,
        remarks=[
            line for text in result.warnings for line in textwrap.wrap(f"Warning: {text}", 98)
        ],
        table=(" ".join(f"{value:.10g}" for value in row) for row in table),
    )


def _observed(result: Result, name: str) -> str:
    return " and ".join(f"{a:.4g} to {b:.4g}" for a, b in observed_stretches(result, name))


def _bpx(result: Result, into: str | os.PathLike[str] | None) -> tuple[str, list[str]]:
    c0, c = result.reference_concentration, _grid(result)
    curves = {name: key for name, key in _BPX_CURVES.items() if name in result.properties}
    t = float(result.transference_number(c0).value)
    notes = [f"BPX holds only one t+, so this is {t:.3f}, its value at {c0:.4g} mol/m3."]
    if result.series.terms:
        spread = result.transference_number(np.linspace(*result.observed_range, 50)).value
        notes[0] += (
            f" Over the observed range it runs from {spread.min():.3f} to {spread.max():.3f}."
        )
    if "thermodynamic_factor" in result.properties:
        factor = result.thermodynamic_factor(c0).value
        notes.append(
            f"BPX has no field for the thermodynamic factor, which is {factor:.3g} there. A simulator "
            "will take it as 1, and its diffusion potential will be wrong by that factor; the export "
            "to PyBaMM has it."
        )
    if into is None:
        if "conductivity" not in curves:
            notes.append(
                "BPX demands a conductivity, which this result lacks, so it is 0 here. Add a "
                "[[measured]] table of it, replace it, or start from your cell's BPX file with --into."
            )
        document: dict[str, Any] = {
            "Header": {
                "BPX": "1.0.0",
                "Model": "Partial",
                "Title": f"An electrolyte, from pnfem {pnfem.__version__}",
                "Description": " ".join(notes),
            },
            "Parameterisation": {"Electrolyte": {_BPX_CURVES["conductivity"]: 0.0}},
        }
    else:
        document = _read_bpx(Path(into))
        for name in curves:
            energy = f"{name.capitalize()} activation energy [J.mol-1]"
            if document["Parameterisation"]["Electrolyte"].get(energy):
                notes.append(
                    f"The file's activation energy of the {name} is kept, so {PROPERTIES[name].symbol}(c) "
                    "is taken to hold at the file's reference temperature. Check that the experiment "
                    "was done at it."
                )
    if not result.converged:
        header = document.setdefault("Header", {})
        header["Description"] = f"{_UNCONVERGED} {header.get('Description', '')}".strip()
    electrolyte = document["Parameterisation"]["Electrolyte"]
    electrolyte["Cation transference number"] = t
    c = np.union1d(c, [0.0, 2 * c[-1]])  # flat ends, for readers that extrapolate
    for name, key in curves.items():
        values = band(result, name, np.minimum(c, c[-2])).value
        electrolyte[key] = {"x": c.tolist(), "y": values.tolist()}
    return json.dumps(document, indent=2) + "\n", notes


def _read_bpx(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(read_bytes(path))
    except UnicodeDecodeError:
        raise InputError(
            f"{path}: this is not Unicode, as JSON must be; save it as UTF-8"
        ) from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not JSON ({error.msg}); give a BPX file"
        ) from None
    match document:
        case {"Parameterisation": {"Electrolyte": dict()}}:
            return document
    raise InputError(
        f"{path}: it has no Parameterisation with an Electrolyte; give the BPX file of a DFN or SPMe "
        "model, or leave out --into"
    )
