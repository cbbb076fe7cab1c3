"""Solvers of one stage."""
