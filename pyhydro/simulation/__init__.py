"""The simulator, and the tables of its results."""
