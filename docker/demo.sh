#!/bin/sh
# Infers the example under mpirun, into demo-results in the working folder. RANKS says on how many ranks.
set -eu
pnfem init demo-results/example/case.toml --example --force
exec mpirun -n "${RANKS:-2}" pnfem infer demo-results/example/case.toml --out demo-results --seed 1 --force
