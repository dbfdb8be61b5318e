"""From a trace to a model of the widths."""
