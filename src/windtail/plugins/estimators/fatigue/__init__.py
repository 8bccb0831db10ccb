"""The `fatigue` estimator: the lifetime equivalent load, Miner's damage and fatigue reliability."""
