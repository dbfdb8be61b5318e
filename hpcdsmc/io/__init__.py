"""Files that hpcdsmc reads and writes."""
