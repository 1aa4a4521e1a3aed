"""Nested records of arrays in one file, replaced atomically, and read without unpickling."""

import dataclasses
import json
import sys
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnfem.runtime.folder import sync


def save(path: Path, value: Any) -> None:
    """Write numbers, strings, arrays, lists, tuples, dicts, and pnfem's dataclasses and named tuples."""
    arrays: list[NDArray] = []

    def encode(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            arrays.append(item)
            return {"array": len(arrays)}
        if _is_record(type(item)):
            names = getattr(item, "_fields", None) or [
                field.name for field in dataclasses.fields(item)
            ]
            return {
                "class": [type(item).__module__, type(item).__name__],
                "fields": {n: encode(getattr(item, n)) for n in names},
            }
        if isinstance(item, dict):
            return {"dict": [[encode(key), encode(part)] for key, part in item.items()]}
        if isinstance(item, tuple):
            return {"tuple": [encode(part) for part in item]}
        if isinstance(item, list):
            return [encode(part) for part in item]
        return item.item() if isinstance(item, np.generic) else item

    tree = np.frombuffer(json.dumps(encode(value)).encode(), np.uint8)
    partial = path.with_name(f".{path.name}.partial")
    try:
        # As `np.savez` would, which before NumPy 2.2 leaves its archive open when the disk is full.
        with zipfile.ZipFile(partial, "w") as archive:
            for number, array in enumerate([tree, *arrays]):
                with archive.open(f"arr_{number}.npy", "w", force_zip64=True) as file:
                    np.save(file, array, allow_pickle=False)
        sync(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def entry(path: Path, key: str) -> Any:
    """A number or a string in the dictionary that `save` wrote, whatever classes the rest needs."""
    with np.load(path, allow_pickle=False) as arrays:
        return dict(json.loads(arrays["arr_0"].tobytes())["dict"])[key]


def load(path: Path) -> Any:
    """Read what `save` wrote. It builds no class but pnfem's own records, and imports nothing."""
    with np.load(path, allow_pickle=False) as arrays:

        def decode(item: Any) -> Any:
            match item:
                case {"array": number}:
                    return arrays[f"arr_{number}"]
                case {"class": [module, name], "fields": fields}:
                    record = vars(sys.modules[module])[name]
                    if not _is_record(record):
                        raise TypeError(f"{name} is none of pnfem's records")
                    return record(**{key: decode(part) for key, part in fields.items()})
                case {"dict": pairs}:
                    return {decode(key): decode(part) for key, part in pairs}
                case {"tuple": parts}:
                    return tuple(map(decode, parts))
                case list():
                    return list(map(decode, item))
            return item

        return decode(json.loads(arrays["arr_0"].tobytes()))


def _is_record(kind: object) -> bool:
    is_ours = isinstance(kind, type) and kind.__module__.startswith("pnfem.")
    return is_ours and (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"))
