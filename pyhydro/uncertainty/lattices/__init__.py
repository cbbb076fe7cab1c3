"""The lattices on which methods train, how they are built, and the paths that are simulated."""
