"""Bottoms, depths and bound gases, for any sum of terms."""
