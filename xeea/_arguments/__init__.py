"""The arguments that are read against the data: events, regions, weights and covariates."""
