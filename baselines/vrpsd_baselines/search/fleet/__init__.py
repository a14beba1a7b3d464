"""The searches for routes with pickups, calls or a clock."""
