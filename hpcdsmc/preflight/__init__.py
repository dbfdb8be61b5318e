"""What can be said before a run: of the case, and of the installation."""
