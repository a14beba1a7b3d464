"""Fixed routes: what they cost, and how to find good ones."""
