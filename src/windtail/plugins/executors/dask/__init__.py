"""Runs on a Dask cluster: `executor` is the study's side, and `ledger` the workers'."""
