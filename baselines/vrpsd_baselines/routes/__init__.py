"""The expected cost of fixed routes."""
