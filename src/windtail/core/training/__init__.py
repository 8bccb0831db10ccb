"""Turning any surrogate into a checked stand-in for the true model."""
