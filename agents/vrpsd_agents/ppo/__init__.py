"""MaskablePPO with a pointer network, for one vehicle and for fleets."""
