"""Lower bounds on the expected cost of any policy, with what is needed to check them."""
