"""Classical neuro-dynamic programming: a cost to go that is linear in hand-built features."""
