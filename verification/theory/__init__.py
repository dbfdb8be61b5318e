"""Kinetic theory by quadrature, with no code of the engine."""
