"""Surrogates: each learns a model from its runs."""
