"""How well a model, and its lattice, keep the statistics of the history."""
