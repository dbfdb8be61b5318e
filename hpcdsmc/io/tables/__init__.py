"""Tables of widths against time: what their columns mean."""
