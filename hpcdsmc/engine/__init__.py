"""The simulation: its state, its time step, and the loop that runs it."""
