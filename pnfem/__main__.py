"""`python -m pnfem`."""

from pnfem.cli import main

main()
