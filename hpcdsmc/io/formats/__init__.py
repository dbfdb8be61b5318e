"""The versioned files of a run: traces, snapshots and checkpoints."""
