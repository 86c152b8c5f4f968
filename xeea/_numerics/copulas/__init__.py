"""The t copula that joins two variables: its probabilities, its fit and its check."""
