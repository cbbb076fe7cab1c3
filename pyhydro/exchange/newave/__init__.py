"""Reads a deck of NEWAVE, the model by which Brazil's operator plans, as a case."""
