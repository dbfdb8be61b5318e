"""The universal model: equations for the widths and the higher moments."""
