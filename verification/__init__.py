"""The engine against kinetic theory and another code."""
