"""`dispatch`: routes that are searched again at each event, and orders tried on sampled days."""
