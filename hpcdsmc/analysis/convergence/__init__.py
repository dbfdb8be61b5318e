"""The numerical error of a case, from its runs at several resolutions."""
