"""Runs of one case at several resolutions, and the settings that they recommend."""
