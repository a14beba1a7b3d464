"""`dispatch`: reoptimisation at each event, and orders tried on sampled realisations."""
