"""The means to read a case: its sections, their typed values, and what a section can add."""
