"""The properties in the forms that cell simulators read."""

import os
import warnings
from pathlib import Path
from typing import Literal

from pnfem import rules
from pnfem.errors import InputError
from pnfem.results.exports import to_bpx, to_pybamm
from pnfem.results.result import Result
from pnfem.results.store import read_result
from pnfem.runtime.folder import Folder

_FILES = {"pybamm": "pybamm_electrolyte.py", "bpx": "electrolyte.bpx.json"}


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
        to: "pybamm" writes a module whose `parameters(draw=None, base=None)` updates PyBaMM's
            parameter values. "bpx" writes a BPX file with the median D(c) and κ(c), and with t+
            and the thermodynamic factor at one concentration. Of several temperatures, the first has
            every property at each, and the second the activation energies of D and κ.
        draws: For PyBaMM, how many posterior draws to include; by default 100, if there are as many.
        into: For BPX, a cell's file, to be copied with those fields replaced.
        force: Whether to replace an earlier export.

    Returns:
        The file's path.

    Raises:
        InputError: If an option, the file `into` or the folder cannot be used, or the salt is not 1:1.

    Examples:
        >>> pnfem.export("results", "for-pybamm", to="pybamm", draws=20).name
        'pybamm_electrolyte.py'
    """
    if to not in _FILES:
        raise InputError(f"there is no export to {to!r}; choose 'pybamm' or 'bpx'")
    if to == "bpx" and draws is not None:
        raise InputError("a BPX file holds one curve, and no draws; leave out --draws")
    if to == "pybamm" and into is not None:
        raise InputError("--into names a BPX file to start from; leave it out, or use --to bpx")
    rules.integer("--draws", draws, at_least=0, optional=True)
    result = result if isinstance(result, Result) else read_result(result)
    if result.salt.valence != "1:1":
        raise InputError(
            f"the salt is {result.salt.valence}, and {'PyBaMM' if to == 'pybamm' else 'BPX'} assumes a 1:1 "
            "salt in its migration term and its diffusion potential, so it would misread these "
            "properties; take them from properties.csv, for a model that has the ions' charges"
        )
    notes: list[str] = []
    if to == "pybamm":
        text = to_pybamm.module(result, draws)
    else:
        text, notes = to_bpx.document(result, None if into is None else Path(into))
    with Folder(out, [_FILES[to]], force=force) as folder, folder.staging() as scratch:
        (scratch / _FILES[to]).write_text(text, encoding="utf-8")
    for note in (*result.warnings, *notes):
        warnings.warn(note, stacklevel=2)
    return folder.path / _FILES[to]
