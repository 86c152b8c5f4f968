"""Time: dates in any calendar, time steps, seasons, and the blocks of an index."""
