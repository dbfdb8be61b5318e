"""The native learner."""
