"""What every part stands on. Nothing here imports a method."""
