"""Policies, the simulator and its results."""
