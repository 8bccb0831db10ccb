"""Wind and water turbine models, all on one blade-element-momentum solver."""
