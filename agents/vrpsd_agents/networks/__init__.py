"""The attention network that the `ndp` agents share, and its view of a state."""
