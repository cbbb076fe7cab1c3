"""Chooses, among a stage's optimal duals, those that price the whole study."""
