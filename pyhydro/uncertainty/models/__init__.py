"""Models of inflows and prices. Each gives a lattice, and most give paths too."""
