"""How far a run is from the limit of many particles and short steps."""
