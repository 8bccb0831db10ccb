"""Bladed's results: groups of variables, each a header (.%NN) and its data (.$NN)."""
