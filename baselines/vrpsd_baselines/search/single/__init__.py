"""The search where only distance counts."""
