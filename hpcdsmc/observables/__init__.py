"""What is read off the gas, each declared once: the columns of a trace, and the figures of a lab."""
