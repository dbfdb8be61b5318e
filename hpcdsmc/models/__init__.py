"""Reduced models, which predict a case without simulating it."""
