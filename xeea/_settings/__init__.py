"""The settings of a call that need no data, their validation, and the limits on size."""
