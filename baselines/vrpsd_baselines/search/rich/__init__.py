"""Searching for routes under the rich rules."""
