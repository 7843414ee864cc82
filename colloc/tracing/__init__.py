"""Turn a user's function into a tape by calling it once with recording numbers. Internal."""
