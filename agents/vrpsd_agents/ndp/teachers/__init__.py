"""What prices the actions in the states that `ndp` learns from."""
