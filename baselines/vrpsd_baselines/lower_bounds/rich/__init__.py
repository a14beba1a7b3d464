"""Lower bounds for RichVRPSD-v0."""
