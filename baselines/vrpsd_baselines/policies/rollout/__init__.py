"""Policies that improve a fixed route as the day unfolds."""
