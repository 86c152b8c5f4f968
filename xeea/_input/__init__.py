"""The one place that reads axes, calendars, grids, units and settings."""
