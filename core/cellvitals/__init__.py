"""A battery state-of-health gauge that allocates nothing after start-up."""
