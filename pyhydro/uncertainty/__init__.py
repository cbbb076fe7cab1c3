"""Histories, fitted processes, lattices and paths."""
