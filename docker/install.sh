#!/bin/sh
# Installs pnfem, and what its demos need, into a Python that has DOLFINx, and leaves that alone.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)

# The DOLFINx image builds its own Gmsh, which pip does not know of.
if python3 -c 'import gmsh' 2>/dev/null; then extras=pybamm; else extras=pybamm,mesh; fi
python3 -m pip install --no-cache-dir --quiet "${root}[$extras]"
python3 -m pnfem --version
