"""Example cases and job templates that ship with hpcdsmc."""
