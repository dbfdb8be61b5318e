"""Runs and models as one HTML page."""
