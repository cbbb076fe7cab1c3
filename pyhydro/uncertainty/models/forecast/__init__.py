"""Forecasts of the first stages, and how they hand over to a fitted model."""
