"""What all training shares: recipes, the loop, validation and checkpoints."""
