"""Inputs that are given as an object of scipy, chaospy or OpenTURNS."""
