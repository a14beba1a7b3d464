"""The neural cost-to-go agent, and search on top of it."""
