"""Schwartz–Smith two-factor prices, alone or with inflows."""
