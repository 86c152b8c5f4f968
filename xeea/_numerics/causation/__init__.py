"""An event's probability in two climates, and the ratios and causal measures that follow."""
