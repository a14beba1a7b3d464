"""The `ndp` network that reads coordinates, for the checkpoints and recipes that use it."""
