"""Reading case files and tables, and writing results. Units are converted here and nowhere else."""
