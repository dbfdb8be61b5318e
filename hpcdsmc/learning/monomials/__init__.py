"""The strategies `nd`, `av` and `pi`: from the traces of one trap to equations for its widths."""
