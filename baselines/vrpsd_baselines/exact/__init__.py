"""The optimal policy, by dynamic programming over (i, q, δ)."""
