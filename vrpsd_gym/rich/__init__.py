"""RichVRPSD-v0: a fleet with time windows, random travel, kinds, late calls and hard limits."""
