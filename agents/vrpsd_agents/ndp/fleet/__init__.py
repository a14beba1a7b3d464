"""`ndp-fleet`: the attention network as a dispatcher."""
