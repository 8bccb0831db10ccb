"""Fatigue: counting cycles, the damage that they do, and its sum over a life."""
