"""The value of a design constant that meets a target beta."""
