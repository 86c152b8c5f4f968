"""Finding regions, and working through them."""
