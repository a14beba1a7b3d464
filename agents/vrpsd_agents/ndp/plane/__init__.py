"""The network that reads coordinates. Stored checkpoints hold it, and it is not trained."""
