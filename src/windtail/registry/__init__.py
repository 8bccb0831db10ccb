"""Plugin discovery, and the way from a study to a result."""
