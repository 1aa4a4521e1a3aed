#!/bin/bash
# Runs `pnfem infer` until it is done, however many time limits that takes. With pnfem's environment active:
#   sbatch cluster/infer.sbatch case.toml --out results --ess 4000
#SBATCH --job-name=pnfem
#SBATCH --ntasks=8
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120

# Two minutes before the limit: have the chains saved, and go back into the queue.
trap 'late=1; kill -TERM "$job"' USR1

# The shell attends to signals only while the job is in the background. Unlike srun, mpirun passes TERM on.
mpirun -n "$SLURM_NTASKS" pnfem infer "$@" --resume &
job=$!
wait "$job"
status=$?
if [[ -v late ]]; then
    wait "$job"
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
