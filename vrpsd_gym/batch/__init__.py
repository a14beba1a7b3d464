"""The random numbers, and the arrays that hold a batch's instances and realisations."""
