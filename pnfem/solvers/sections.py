"""What an instrument sees of a 2D or 3D field, as a sparse matrix over the owned degrees of freedom."""

from collections.abc import Iterator

from mpi4py import MPI

import basix
import dolfinx
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from pnfem.errors import InputError
from pnfem.problem.geometry import simplex_sizes

# With a cell's corners sorted by position, and so many of them before a plane: the simplices that make
# up its cut, each as the edges that its corners lie on.
_CUTS = {
    2: {1: [[(0, 1), (0, 2)]], 2: [[(0, 2), (1, 2)]]},
    3: {
        1: [[(0, 1), (0, 2), (0, 3)]],
        2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
        3: [[(0, 3), (1, 3), (2, 3)]],
    },
}

Samples = tuple[int | NDArray, NDArray, NDArray, NDArray]
"""The row or rows; the cells; barycentric coordinates as (cell, point, corner); and the points' weights."""


def cross_sections(
    space: dolfinx.fem.FunctionSpace, positions: NDArray, axisymmetric: bool
) -> tuple[scipy.sparse.csr_array, NDArray]:
    """The exact means over the planes at these first coordinates, and the planes' relative areas."""
    corners = _corners(space.mesh)
    dimension, comm = corners.shape[2], space.mesh.comm
    order = np.argsort(corners[..., 0], axis=1)
    x = np.take_along_axis(corners[..., 0], order, axis=1)
    low = min(comm.allgather(x.min(initial=np.inf)))
    high = max(comm.allgather(x.max(initial=-np.inf)))
    facet = basix.CellType.interval if dimension == 2 else basix.CellType.triangle
    points, weights = basix.make_quadrature(facet, space.element.basix_element.degree + 1)
    points = np.column_stack([1 - points.sum(axis=1), points])

    def samples() -> Iterator[Samples]:
        for row, plane in enumerate(np.clip(positions, low + 1e-9, high - 1e-9)):
            crossing = np.flatnonzero((x[:, 0] < plane) & (x[:, -1] >= plane))
            before = np.sum(x[crossing] < plane, axis=1)
            for count, simplices in _CUTS[dimension].items():
                cells = crossing[before == count]
                unit = np.eye(dimension + 1)[order[cells]]
                for a, b in (np.transpose(edges) for edges in simplices if len(cells)):
                    start, end = x[cells][:, a, None], x[cells][:, b, None]
                    along = (plane - start) / (end - start)
                    cut = (1 - along) * unit[:, a] + along * unit[:, b]
                    weight = np.outer(simplex_sizes(cut @ corners[cells]), weights)
                    if axisymmetric:
                        weight *= (points @ cut @ corners[cells])[..., 1]
                    yield row, cells, points @ cut, weight

    return _averages(space, len(positions), samples())


def at_points(
    space: dolfinx.fem.FunctionSpace, points: NDArray, reach: float = 0.0
) -> scipy.sparse.csr_array:
    """The values at these points, given in rows.

    One that is outside the mesh, by no more than `reach`, continues the cell that it is least outside.
    """
    rows, cells, barycentric = _locate(space.mesh, points, 0.0)
    outside = np.flatnonzero(
        space.mesh.comm.allreduce(np.bincount(rows, minlength=len(points))) == 0
    )
    if reach > 0 and len(outside):
        more_rows, more_cells, more = _locate(space.mesh, points[outside], reach)
        rows, cells = np.append(rows, outside[more_rows]), np.append(cells, more_cells)
        barycentric = np.vstack([barycentric, more])
    samples = rows, cells, barycentric[:, None], np.ones((len(rows), 1))
    return _averages(space, len(points), iter([samples]))[0]


def _locate(
    mesh: dolfinx.mesh.Mesh, points: NDArray, reach: float
) -> tuple[NDArray, NDArray, NDArray]:
    """Pairs of a point's row and an owned cell that holds it, with its barycentric coordinates there."""
    corners = _corners(mesh)
    tree = dolfinx.geometry.bb_tree(mesh, mesh.topology.dim, padding=1e-8 + reach)
    near = dolfinx.geometry.compute_collisions_points(
        tree, np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    )
    rows, cells = np.repeat(np.arange(len(points)), np.diff(near.offsets)), near.array
    rows, cells = rows[cells < len(corners)], cells[cells < len(corners)]
    edges = (corners[cells, 1:] - corners[cells, :1]).swapaxes(1, 2)
    reference = np.linalg.solve(edges, (points[rows] - corners[cells, 0])[..., None])[..., 0]
    barycentric = np.column_stack([1 - reference.sum(axis=1), reference])
    depth = barycentric.min(axis=1)  # negative outside the cell
    enough = np.zeros(len(points))
    if reach > 0:
        enough[:] = -np.inf
        np.maximum.at(enough, rows, depth)
        mesh.comm.Allreduce(MPI.IN_PLACE, enough, MPI.MAX)
    chosen = depth > enough[rows] - 1e-7
    return rows[chosen], cells[chosen], barycentric[chosen]


def _corners(mesh: dolfinx.mesh.Mesh) -> NDArray:
    """The owned cells as (cell, corner, coordinate)."""
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    return mesh.geometry.x[mesh.geometry.dofmaps[0][:owned], : mesh.geometry.dim]


def _averages(
    space: dolfinx.fem.FunctionSpace, count: int, samples: Iterator[Samples]
) -> tuple[scipy.sparse.csr_array, NDArray]:
    """Weighted means of samples from all ranks, and each row's total weight.

    Each entry is sent to the owner of its column.
    """
    comm, dofs = space.mesh.comm, space.dofmap.index_map
    parts = [(np.empty(0), np.empty(0, int), np.empty(0, np.int32))]
    for row, cells, barycentric, weights in samples:
        if len(cells):
            reference = np.ascontiguousarray(barycentric.reshape(weights.size, -1)[:, 1:])
            basis = space.element.basix_element.tabulate(0, reference)[0]
            entries = np.einsum("cq,cqk->ck", weights, basis.reshape(*weights.shape, -1))
            in_rows = np.broadcast_to(np.reshape(row, (-1, 1)), entries.shape)
            parts.append((entries.ravel(), in_rows.ravel(), space.dofmap.list[cells].ravel()))
    values, rows, local = map(np.concatenate, zip(*parts, strict=True))
    totals = comm.allreduce(np.bincount(rows, values, count))
    if not (totals > 0).all():
        raise InputError(
            f"{np.sum(totals <= 0)} of the positions lie outside the mesh; check them against its "
            "coordinates and its unit"
        )
    owners = np.concatenate([np.full(dofs.size_local, comm.rank), dofs.owners])[local]
    entries = np.array([values / totals[rows], rows, dofs.local_to_global(local)])
    values, rows, columns = np.hstack(
        comm.alltoall([entries[:, owners == r] for r in range(comm.size)])
    )
    where = rows.astype(int), columns.astype(int) - dofs.local_range[0]
    return scipy.sparse.csr_array((values, where), shape=(count, dofs.size_local)), totals
