"""How the attention network learns: from a teacher, or from rewards."""
