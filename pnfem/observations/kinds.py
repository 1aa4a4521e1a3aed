"""The kinds of observation. A further one is a folder, and its name here."""

import importlib

from pnfem.observations.kind import DirectKind, Kind, SolvedKind

_FOLDERS = ("profiles", "relaxation", "table", "resistance")

KINDS: dict[str, Kind] = {
    name: importlib.import_module(f"pnfem.observations.{name}.kind").KIND for name in _FOLDERS
}
SOLVED = {name: kind for name, kind in KINDS.items() if isinstance(kind, SolvedKind)}
DIRECT = {name: kind for name, kind in KINDS.items() if isinstance(kind, DirectKind)}
SIZES = {key: size for kind in KINDS.values() for key, size in kind.sizes.items()}
"""Those of every kind's noise, by the keys that results give them."""
READINGS = {key: unit for kind in DIRECT.values() for key, unit in kind.readings.items()}
"""Those that any kind takes from [cell], with their SI units."""
