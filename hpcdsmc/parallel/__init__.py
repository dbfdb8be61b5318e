"""The domain decomposition: the only code that imports mpi4py."""
