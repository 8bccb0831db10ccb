"""Streamed statistics of weighted, grouped samples, in bounded memory."""
