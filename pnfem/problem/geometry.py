"""The shape of a 2D or 3D cell."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Geometry:
    """A mesh of triangles or tetrahedra, with its two electrodes.

    Attributes:
        points: The vertices' coordinates in rows [m]. The first is the position.
        cells: The vertices of each cell.
        anode: Those of each boundary facet where a positive current enters, and salt accumulates.
        cathode: Likewise where it leaves.
        axisymmetric: Whether a 2D mesh is in (position, radius).
        depth: The thickness of a planar 2D cell [m].
    """

    points: NDArray
    cells: NDArray
    anode: NDArray
    cathode: NDArray
    axisymmetric: bool = False
    depth: float = 1.0

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return self.points.shape[1]

    @property
    def cell_type(self) -> str:
        """What UFL calls the mesh's cells."""
        return "triangle" if self.dimension == 2 else "tetrahedron"

    @property
    def anode_area(self) -> float:
        """The area that a current density refers to [m²]."""
        corners = self.points[self.anode]
        if self.dimension == 3:
            return float(simplex_sizes(corners).sum())
        width = 2 * np.pi * corners[..., 1].mean(axis=1) if self.axisymmetric else self.depth
        return float(np.sum(width * simplex_sizes(corners)))

    @property
    def electrode_spans(self) -> NDArray:
        """The lowest and the highest position [m] of the anode and, in a second row, of the cathode."""
        positions = (self.points[facets, 0] for facets in (self.anode, self.cathode))
        return np.array([[x.min(), x.max()] for x in positions])


def simplex_sizes(corners: NDArray) -> NDArray:
    """The lengths, areas or volumes of simplices, given as (simplex, corner, coordinate)."""
    edges = corners[:, 1:] - corners[:, :1]
    gram = np.linalg.det(edges @ edges.swapaxes(1, 2))
    return np.sqrt(np.maximum(gram, 0.0)) / math.factorial(edges.shape[1])


def boundary(cells: NDArray) -> NDArray:
    """The facets that only one of the cells has, each with its vertices in rising order."""
    facets = np.vstack([np.delete(cells, k, axis=1) for k in range(cells.shape[1])])
    distinct, counts = np.unique(np.sort(facets, axis=1), axis=0, return_counts=True)
    return distinct[counts == 1]


def among(facets: NDArray, others: NDArray) -> NDArray:
    """Whether each facet is one of the others, in whatever order they list their vertices."""
    both = np.sort(np.vstack([facets, others]), axis=1)
    numbers = np.unique(both, axis=0, return_inverse=True)[1].ravel()
    return np.isin(numbers[: len(facets)], numbers[len(facets) :])
