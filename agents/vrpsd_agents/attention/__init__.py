"""What `ndp` and `ndp-fleet` share: the network, its view of many customers, and its fitting."""
