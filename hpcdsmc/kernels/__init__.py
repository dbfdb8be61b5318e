"""Compiled loops: the only code that imports numba."""
