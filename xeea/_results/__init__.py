"""What a result holds: its layers, flags and description, and the tables that are read off it."""
