"""What happens to the particles in a step besides their flight. `process.py` has the contract."""
