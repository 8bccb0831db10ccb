"""Time series: the channels of a run, and the little that is kept of each once it has been read."""
