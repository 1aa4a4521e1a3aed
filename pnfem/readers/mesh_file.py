"""Read a Gmsh mesh. One rank does, since Gmsh's reader is not made for MPI."""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.geometry import Geometry, among, boundary, simplex_sizes
from pnfem.readers.text import decode, read_bytes
from pnfem.runtime.stack import StackError

_ELECTRODES = ("anode", "cathode")


def read_mesh(path: Path, scale: float, *, axisymmetric: bool, depth: float | None) -> Geometry:
    """The geometry in a .msh file whose unit is `scale` metres."""
    with _opened(path) as model:
        dimension = max((d for d in (2, 3) if len(model.mesh.getElementTypes(d))), default=0)
        groups = {
            (model.getPhysicalName(d, tag) or str(tag), d): tag
            for d, tag in model.getPhysicalGroups()
        }
        if not dimension:
            raise InputError(
                f"{path}: it has no triangles or tetrahedra; put the electrolyte in a physical group too, "
                "since Gmsh saves nothing else"
            )
        cells = _simplices(model, path, dimension, [-1])
        electrodes = {}
        for wanted in _ELECTRODES:
            tags = [
                tag
                for (name, d), tag in groups.items()
                if (name.lower(), d) == (wanted, dimension - 1)
            ]
            entities = [
                e for tag in tags for e in model.getEntitiesForPhysicalGroup(dimension - 1, tag)
            ]
            electrodes[wanted] = _simplices(model, path, dimension - 1, entities)
            if len(electrodes[wanted]) == 0:
                found = ", ".join(f"{name!r} ({d}D)" for name, d in groups) or "none"
                raise InputError(
                    f"{path}: this {dimension}D mesh has no {dimension - 1}D physical group {wanted!r} (its "
                    f"groups are: {found}); name the electrodes' boundaries, and give the electrolyte "
                    "a group too"
                )
        tags, coordinates, _ = model.mesh.getNodes()
    used, order = np.unique(cells), np.argsort(tags)
    points = scale * coordinates.reshape(-1, 3)[order[np.searchsorted(tags, used, sorter=order)]]
    for name, facets in electrodes.items():
        if not among(facets, boundary(cells)).all():
            raise InputError(
                f"{path}: the {name} is not all on the electrolyte's boundary; mesh only the electrolyte"
            )
    if (dimension == 2) != (axisymmetric or depth is not None):
        mend = (
            "give [cell] either axisymmetric = true or a depth"
            if dimension == 2
            else "remove [cell] axisymmetric and depth"
        )
        raise InputError(f"{path}: this is a {dimension}D mesh; {mend}")
    if dimension == 2 and np.ptp(points[:, 2]) > 1e-9 * np.ptp(points):
        raise InputError(
            f"{path}: a 2D mesh must lie in the x-y plane; turn it, or mesh the volume"
        )
    geometry = Geometry(
        points=points[:, :dimension].copy(),
        **{
            name: np.searchsorted(used, part)
            for name, part in (electrodes | {"cells": cells}).items()
        },
        axisymmetric=axisymmetric,
        depth=depth or 1.0,
    )
    _check(path, geometry)
    return geometry


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    raw = read_bytes(path)
    if not re.match(rb"\s*\$MeshFormat\s+\S+ 1 ", raw):  # not binary, so perhaps saved by an editor
        with contextlib.suppress(InputError):
            raw = re.sub(r"\r\n?", "\n", decode(raw, path)).encode()
    raw = raw.lstrip()
    damaged = f"{path}: this is not a Gmsh .msh file, or it is damaged"
    # Gmsh would run anything else as a script, and would also run a .opt file beside the mesh.
    if not raw.startswith(b"$MeshFormat") or b"$EndElements" not in raw:
        raise InputError(f"{damaged}; mesh it and save it again")
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise StackError(
            f"reading a mesh needs Gmsh ({error}); run `pip install gmsh`, which on Debian needs the "
            "packages libglu1-mesa, libxcursor1, libxft2 and libxinerama1"
        ) from None
    with contextlib.ExitStack() as cleanup:
        if gmsh.isInitialized():  # the caller is using Gmsh too
            cleanup.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
        else:
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            cleanup.callback(gmsh.finalize)
            gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.add("pnfem")
        cleanup.callback(gmsh.model.remove)
        copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), "cell.msh")
        copy.write_bytes(raw)
        try:
            gmsh.merge(str(copy))
        except Exception as error:  # Gmsh raises nothing narrower
            raise InputError(
                f"{damaged} ({str(error).replace(str(copy), path.name)}); save it again"
            ) from None
        yield gmsh.model


def _simplices(model: Any, path: Path, dimension: int, entities: list[int]) -> NDArray:
    """The corners' node tags of these entities' elements; curved elements are taken as straight."""
    parts = [np.empty((0, dimension + 1), np.int64)]
    for entity in entities:
        kinds, _, nodes = model.mesh.getElements(dimension, entity)
        for kind, tags in zip(kinds, nodes, strict=True):
            name, _, _, count, _, corners = model.mesh.getElementProperties(kind)
            if corners != dimension + 1:
                raise InputError(
                    f"{path}: it has elements of the type {name!r}; mesh it with triangles or tetrahedra"
                )
            parts.append(tags.reshape(-1, count)[:, :corners].astype(np.int64))
    return np.unique(np.sort(np.vstack(parts), axis=1), axis=0)


def _check(path: Path, geometry: Geometry) -> None:
    points, cells = geometry.points, geometry.cells
    if not (np.isfinite(points).all() and simplex_sizes(points[cells]).min() > 0):
        raise InputError(f"{path}: it is damaged, having cells of no size; mesh it again")
    shared = np.intersect1d(geometry.anode, geometry.cathode)
    if len(shared):
        where = ", ".join(f"{1e3 * x:.4g}" for x in points[shared[0]])
        raise InputError(
            f"{path}: the electrodes touch at ({where}) mm, a short circuit; leave a wall between them"
        )
    if geometry.axisymmetric and points[:, 1].min() < -1e-9 * np.ptp(points):
        raise InputError(
            f"{path}: it reaches the negative radius {1e3 * points[:, 1].min():.4g} mm; "
            "mesh only the half with y ≥ 0"
        )
    for name in _ELECTRODES if geometry.axisymmetric else ():
        if (np.abs(points[getattr(geometry, name), 1]).max(axis=1) < 1e-9 * np.ptp(points)).any():
            raise InputError(
                f"{path}: the {name} runs along the axis, where it has no area; give it a radius"
            )
    pairs = np.repeat(cells[:, 0], cells.shape[1]), cells.ravel()
    links = scipy.sparse.coo_array((np.ones(cells.size), pairs), shape=(len(points),) * 2)
    pieces, _ = scipy.sparse.csgraph.connected_components(links, directed=False)
    if pieces > 1:
        raise InputError(
            f"{path}: the electrolyte is in {pieces} unconnected pieces; fuse or fragment them in Gmsh"
        )
