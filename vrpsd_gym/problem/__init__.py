"""The problem as data: `Instance`, its demands and day types, its clock, and its features."""
