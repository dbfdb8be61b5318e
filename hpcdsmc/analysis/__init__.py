"""What a model says about the gas."""
