"""A user's DataArray as a record: its dimensions' roles, its dates and what its samples are."""
