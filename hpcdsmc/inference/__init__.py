"""Physical parameters from a laboratory's table of widths."""
