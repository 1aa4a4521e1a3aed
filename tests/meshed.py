"""Case files of 2D and 3D cells. Importing this skips a module where Gmsh is absent."""

from conftest import needs
from exact import DENSITY

gmsh, meshes = needs("gmsh"), needs("meshes")

PLANAR, ROUND = 'depth = "0.7 mm"', "axisymmetric = true"


def write_case(folder, kind, more=""):
    (folder / "case.toml").write_text(
        f'[cell]\nmesh = "cell.msh"\nmesh_unit = "mm"\n{kind}\ninitial_concentration = "1 M"\n'
        f'[current]\nvalue = "{DENSITY} A/m2"\n{more}'
    )
    return folder / "case.toml"


def small_electrode(folder, dimension):
    if dimension == 2:
        meshes.tube_with_small_electrode(folder / "cell.msh", 1.5)
    else:
        meshes.box_with_off_centre_electrode(folder / "cell.msh", 0.8)
    return write_case(folder, ROUND if dimension == 2 else "")
