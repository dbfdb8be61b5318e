"""Many runs at once: studies, convergence ladders, optimisations, and their Slurm jobs."""
