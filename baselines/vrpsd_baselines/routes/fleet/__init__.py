"""The expected cost of a route in the fleet envs, with pickups, calls and a clock."""
