"""What the single-vehicle and fleet environments share."""
