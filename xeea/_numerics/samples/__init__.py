"""From stored values to samples: missing, invalid and implausible values, and block extremes."""
