"""MultiVRPSD-v0 and VRPSCDB-v0: several vehicles, on a clock."""
