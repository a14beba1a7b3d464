"""What a policy is, the simplest ones, and how they are found by name."""
