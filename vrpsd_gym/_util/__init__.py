"""Plumbing that knows nothing of routing: checks of arguments, limits, and memory."""
