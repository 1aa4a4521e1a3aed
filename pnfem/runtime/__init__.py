"""What every job runs on: the MPI stack, collective errors, folders, checkpoints and progress."""
