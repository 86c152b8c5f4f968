"""Units and values: conversions, rates and amounts, and what is missing or implausible."""
