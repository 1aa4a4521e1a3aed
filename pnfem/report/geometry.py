"""A 2D or 3D cell with the concentration on it."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection
from numpy.typing import NDArray

from pnfem.drawing import CONCENTRATION, POSITION, new_figure
from pnfem.problem.geometry import Geometry, boundary

_ELECTRODES = {"anode": "#d62728", "cathode": "k"}


def draw_cell(geometry: Geometry, concentration: NDArray) -> Figure:
    """The concentration at each vertex [mol/m³] on the mesh. A 3D cell is cut open."""
    colours = ScalarMappable(
        Normalize(concentration.min(), concentration.max()), mpl.colormaps["viridis"]
    )
    figure = (_flat if geometry.dimension == 2 else _solid)(geometry, concentration, colours)
    figure.colorbar(
        colours, ax=figure.axes[0], label=CONCENTRATION, shrink=0.8, pad=0.04 * geometry.dimension
    )
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def _flat(geometry: Geometry, concentration: NDArray, colours: ScalarMappable) -> Figure:
    points = 1e3 * geometry.points
    width, height = np.ptp(points, axis=0)
    figure = new_figure(float(np.clip(1.2 + 5.4 * height / width, 2.4, 6.0)))
    axes = figure.subplots()
    style: dict[str, Any] = {
        "norm": colours.norm,
        "cmap": colours.cmap,
        "shading": "gouraud",
        "rasterized": True,
    }
    mesh = Triangulation(points[:, 0], points[:, 1], geometry.cells)
    axes.tripcolor(mesh, concentration, **style)
    if len(geometry.cells) < 5000:
        axes.triplot(mesh, color="w", lw=0.2, alpha=0.6)
    for name, colour in _ELECTRODES.items():
        lines = list(points[getattr(geometry, name)])
        axes.add_collection(LineCollection(lines, color=colour, lw=3, label=name))
    axes.set(
        xlabel=POSITION, ylabel="Radius [mm]" if geometry.axisymmetric else "y [mm]", aspect="equal"
    )
    return figure


def _solid(geometry: Geometry, concentration: NDArray, colours: ScalarMappable) -> Figure:
    points, figure = 1e3 * geometry.points, new_figure(4.2)
    axes = figure.add_subplot(projection="3d", computed_zorder=False)
    # The cut goes through the middle of the anode, and the part towards the viewer is taken away.
    depth = points[geometry.cells, 1].mean(axis=1)
    kept = depth >= min(points[geometry.anode, 1].mean(), np.quantile(depth, 0.7))
    facets = boundary(geometry.cells[kept])
    faces = colours.to_rgba(concentration[facets].mean(axis=1))
    surface = Poly3DCollection(points[facets], facecolors=faces, edgecolors=faces, lw=0.3)
    axes.add_collection(surface).set_rasterized(True)
    for name, colour in _ELECTRODES.items():
        rim = points[boundary(getattr(geometry, name))]
        axes.add_collection(Line3DCollection(rim, color=colour, lw=1.5, label=name, zorder=3))
    x, y, z = np.transpose([points.min(axis=0), points.max(axis=0)])
    axes.set(xlim=x, ylim=y, zlim=z, xlabel=POSITION, ylabel="y [mm]", zlabel="z [mm]")
    axes.set_box_aspect(np.ptp(points, axis=0))
    axes.locator_params(nbins=3)
    axes.view_init(18, -125)
    return figure
