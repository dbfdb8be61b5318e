"""Slurm scripts, filled in from the templates in jobs/. This does not start MPI."""
