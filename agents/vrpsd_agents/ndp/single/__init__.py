"""`ndp`, `ndp-rl` and `ndp-search`, for one vehicle."""
