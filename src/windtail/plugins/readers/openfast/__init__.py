"""OpenFAST's and FAST's output, as text or binary."""
