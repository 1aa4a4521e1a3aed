"""Cells made with Gmsh, in millimetres. Each has the boundary groups "anode" and "cathode"."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import gmsh
import numpy as np

Where = Callable[[float, float, float], bool]


@contextlib.contextmanager
def meshing(
    path: Path, size: Callable[[float, float, float], float], anode: Where, cathode: Where
) -> Iterator[None]:
    """Mesh what the block builds. The electrodes are the boundary's pieces with their centres `Where`."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield
        gmsh.model.occ.synchronize()
        dimension = gmsh.model.getDimension()
        gmsh.model.addPhysicalGroup(
            dimension, [tag for _, tag in gmsh.model.getEntities(dimension)], name="electrolyte"
        )
        sides = gmsh.model.getEntities(dimension - 1)
        for name, where in (("anode", anode), ("cathode", cathode)):
            tags = [
                tag
                for _, tag in sides
                if where(*gmsh.model.occ.getCenterOfMass(dimension - 1, tag))
            ]
            gmsh.model.addPhysicalGroup(dimension - 1, tags, name=name)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
        gmsh.model.mesh.setSizeCallback(lambda _, __, x, y, z, ___: size(x, y, z))
        gmsh.model.mesh.generate(dimension)
        path.parent.mkdir(parents=True, exist_ok=True)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def tube_with_small_electrode(path: Path, growth: float) -> None:
    """Half of a tube, 2 mm long and 1 mm in radius, whose anode has half that radius.

    A spacer 0.4 mm thick holds the anode. The current density is infinite at the spacer's inner edge,
    so the cells shrink towards it.
    """
    with meshing(
        path,
        size=lambda x, r, _: growth * min(0.004 + np.hypot(x - 0.4, r - 0.5), 0.45),
        anode=lambda x, r, _: x < 1e-6,
        cathode=lambda x, r, _: x > 2 - 1e-6,
    ):
        occ = gmsh.model.occ
        outline = (0, 0), (2, 0), (2, 1), (0.4, 1), (0.4, 0.5), (0, 0.5)
        corners = [occ.addPoint(x, r, 0) for x, r in outline]
        lines = [
            occ.addLine(a, b) for a, b in zip(corners, [*corners[1:], corners[0]], strict=True)
        ]
        occ.addPlaneSurface([occ.addCurveLoop(lines)])


def box_with_off_centre_electrode(path: Path, size: float) -> None:
    """A box of 2 × 1 × 1 mm, whose anode is a disc of radius 0.25 mm near one corner of its end."""

    def from_the_edge(x: float, y: float, z: float) -> float:
        return float(np.hypot(x, np.hypot(y - 0.35, z - 0.65) - 0.25))

    with meshing(
        path,
        size=lambda *point: size * min(0.25 + 1.5 * from_the_edge(*point), 1.0),
        anode=lambda x, y, z: bool(np.allclose([x, y, z], [0, 0.35, 0.65], atol=1e-3)),
        cathode=lambda x, y, z: x > 2 - 1e-6,
    ):
        occ = gmsh.model.occ
        disc = occ.addDisk(0, 0.35, 0.65, 0.25, 0.25, zAxis=[1, 0, 0])
        occ.fragment([(3, occ.addBox(0, 0, 0, 2, 1, 1))], [(2, disc)])
