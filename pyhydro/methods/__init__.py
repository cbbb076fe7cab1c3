"""The algorithms, each in a module or a folder of its own."""
