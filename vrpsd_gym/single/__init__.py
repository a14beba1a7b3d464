"""VRPSD-v0: one vehicle, deliveries only."""
