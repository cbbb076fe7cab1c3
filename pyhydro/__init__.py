"""Hydropower scheduling under uncertainty."""
