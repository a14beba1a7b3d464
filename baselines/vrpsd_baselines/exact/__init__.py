"""The optimal policy, by dynamic programming over (i, q, δ), and its structure."""
