"""Many runs at once: studies, convergence ladders, and their Slurm jobs."""
