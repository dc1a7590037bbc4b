"""Finding the loops that can never fire, before they run."""
