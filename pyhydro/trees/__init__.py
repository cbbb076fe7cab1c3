"""LPs over several nodes of a scenario tree at once."""
