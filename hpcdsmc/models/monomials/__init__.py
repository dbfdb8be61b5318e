"""Equations for the widths whose terms are monomials."""
