"""Distributions that are made of given values, or of other distributions."""
