"""Made-up numbers in the layouts of known formats."""
