# A service for each demo; all write to demo-results in the repository. From its root:
#   PNFEM_USER="$(id -u):$(id -g)" docker compose -f docker/compose.yaml run --rm demo
# RANKS sets the number of ranks, and OPTIONS=--full the studies' full size.
name: pnfem

x-pnfem: &pnfem
  image: pnfem # that of `make image`; it is built here only if it is missing
  pull_policy: never
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      - BASE
  user: ${PNFEM_USER:-1000:1000}
  shm_size: 512m # MPI's ranks talk through shared memory
  volumes:
    - ..:/work
  environment:
    RANKS: ${RANKS:-2}

services:
  demo: *pnfem
  first-inference:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/first_inference.py
  changed-physics:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/changed_physics.py
  discharge-band:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/discharge_band.py
  small-electrode:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/small_electrode.py ${OPTIONS:-}
  off-centre-electrode:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/off_centre_electrode.py ${OPTIONS:-}
  calibration:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/calibration.py ${OPTIONS:-}
  tolerances:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/tolerances.py ${OPTIONS:-}
  several-cells:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/several_cells.py ${OPTIONS:-}
  coin-cells:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/coin_cells.py ${OPTIONS:-}
  campaigns:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/campaigns.py ${OPTIONS:-}
  planning:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/planning.py ${OPTIONS:-}
  ladder:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/ladder.py ${OPTIONS:-}
  side-reaction:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/side_reaction.py
  paper-constant:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/paper_constant.py ${OPTIONS:-}
  paper-varying:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/paper_varying.py ${OPTIONS:-}
  paper-experiment:
    <<: *pnfem
    command: mpirun -n ${RANKS:-2} python3 /opt/pnfem/demos/paper_experiment.py ${OPTIONS:-}
