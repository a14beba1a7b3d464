"""Finding fixed routes."""
