# From the repository's root: conda env create -f environment.yml && conda activate pnfem
name: pnfem
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - mpich
  - c-compiler
  - h5py
  - python-gmsh
  - pip
  - pip:
      - .
