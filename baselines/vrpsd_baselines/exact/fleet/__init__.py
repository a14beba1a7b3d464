"""The optimum of the fleet envs, by a best-first search through their rules."""
