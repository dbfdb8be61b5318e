"""Formulas in plain NumPy, in SI units."""
