"""Slurm scripts for a case or a study, filled in from the templates in jobs/. This does not start MPI."""
