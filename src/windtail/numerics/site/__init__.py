"""A joint distribution fitted to a site record, one column given those before it."""
