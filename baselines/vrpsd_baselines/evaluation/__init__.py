"""Scoring policies on common random numbers."""
