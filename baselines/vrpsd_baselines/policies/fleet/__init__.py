"""The policies that direct a fleet from planned routes."""
