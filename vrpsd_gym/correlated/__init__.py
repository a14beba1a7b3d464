"""CorrelatedVRPSD-v0: one vehicle, on days whose type it must infer as it drives."""
